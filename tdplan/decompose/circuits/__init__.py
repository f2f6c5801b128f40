"""Choosing among many candidate circuits, where cuts that rest on a big-M are too weak."""
