"""The master, the cuts and the loop that joins them."""
