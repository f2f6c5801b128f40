"""Proving a plan over a whole year, under AC and against outages."""
