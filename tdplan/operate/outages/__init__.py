"""Outages, without writing them out: finding those that fail, and the rows that prevent it."""
