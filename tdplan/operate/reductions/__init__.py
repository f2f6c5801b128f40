"""Smaller relaxations of the model. Each checks its own precondition on the matrix."""
