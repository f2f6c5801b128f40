"""A `Source` as a distribution system."""
