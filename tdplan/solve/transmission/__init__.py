"""The subproblem of a stage: economic dispatch and unit commitment."""
