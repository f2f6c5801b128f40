"""Rules that hold over many assets."""
