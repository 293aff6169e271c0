"""Estimate the share of signals and their variance."""
