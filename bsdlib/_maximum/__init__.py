"""The law of the largest of some correlated normal or t statistics."""
