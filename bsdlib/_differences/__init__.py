"""`find_differences`: from a table of samples to discoveries, with Σ unknown."""
