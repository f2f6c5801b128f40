"""Rows for what a published grid lacks: things that may be built, at the unit costs that the user states."""
