"""Outside solvers of the same problems, each set up as a careful user would."""
