"""Machinery for compiled code. It knows no statistics."""
