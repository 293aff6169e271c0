"""The Bayes rule."""
