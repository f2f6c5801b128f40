"""Running subproblems side by side."""
