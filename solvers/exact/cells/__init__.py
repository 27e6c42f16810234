"""The search for any protocol, duty cycle and smooth objective.

Under `continuous`, with a duty cycle, or with waiting under `retransmit`, the cost depends on
several means at once, so no single slope can bound it. But each of those means is still a sum over
neighbouring attempts, and so is any linear function of them. We therefore replace the cost by its
tangent at a good schedule, and subtract the most that the tangent can overstate, given the range
that each mean has over the schedules that are still in the running. A shortest path then bounds the
cost, and every step from one attempt to the next that lies only on paths dearer than the best
schedule is struck out. That narrows the ranges, which tightens the tangent, which strikes out more.
To keep the graph small, a node starts as a *cell* of many neighbouring lengths, and only the cells
that survive are halved. The last few paths are scored one by one. If nothing shrinks, we branch.

    graph      a set of schedules as paths over cells, and its shortest paths
    bounds     the ranges of the means, and the tangent as weights on the graph
    branching  whether to halve cells or to branch, and where
    search     where to start reading: the loop over all that
"""
