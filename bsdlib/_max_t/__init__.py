"""`max_t` and `contrasts`, over the law of the largest of correlated statistics."""
