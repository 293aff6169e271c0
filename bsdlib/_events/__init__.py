"""`find_events`: spikes, runs and lasting changes in a series."""
