"""Fit a covariance, and check one against the data."""
