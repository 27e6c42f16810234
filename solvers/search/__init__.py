"""What the solvers share: the incumbent, the local search, rounding, and the choice of m."""
