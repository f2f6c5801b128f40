"""Operating a given plan over a block of time: a checked operation, its cost and its cut."""
