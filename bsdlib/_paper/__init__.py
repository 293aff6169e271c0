"""What the paper discusses. Start with `bsd`."""
