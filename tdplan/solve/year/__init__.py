"""Planning on every hour of the year, one block at a time."""
