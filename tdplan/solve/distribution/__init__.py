"""The subproblem of a distribution system: design and switching."""
