"""The only code that makes a solver, and the workers that run it."""
