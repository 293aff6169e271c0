"""What all results share, and how they are shown."""
