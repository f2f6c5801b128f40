"""Benders on every hour of the year, with one block in memory at a time."""
