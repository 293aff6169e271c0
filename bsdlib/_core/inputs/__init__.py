"""Turn what users pass into clean numbers, or say what is wrong with it."""
