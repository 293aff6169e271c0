"""The step-down loop and its statistics, and the search that can take a pick back."""
