"""Signals as directions: adding, moving and dropping picks, and where each could be.

It knows nothing of dates, labels or plots.
"""
