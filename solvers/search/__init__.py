"""What the solvers share. None of it knows a solver's algebra: it asks only the evaluator.

attempts      which numbers of attempts to try, and when two costs tie
incumbent     the best schedule offered so far, and the count of work
local_search  from a schedule on the grid to a better one nearby
rounding      from real lengths to the grid
sampling      lengths that show where a curve has its slopes
"""
