"""The search for problems whose cost has a closed-form bound from one shortest path.

That is `no-feedback`, and the paper's protocol with no duty cycle, unless it waits under
`retransmit`. It scales to millions of lengths.

The mean of any function g of the delivery time D is a sum over neighbouring attempts, so the
schedule with the least E[g(D)] is a shortest path. The peak age and the throughput need only
g(t) = t. The age depends on both E[D] and E[D^2], so we weigh one against the other, with
g(t) = a t + t^2/2. Whatever the *slope* a, the shortest path is a schedule to try, and its total
gives a lower bound on the age of every schedule. We tune a to raise that bound. Usually it meets
the age of the best path seen, which is the proof. If it stops short, two paths hold it down, one
from each side. We then split the schedules into two regions with one of those paths in each, and
tune a slope for each region.

    lattice   schedules as paths, and the shortest of them; `envelope` makes each layer quick
    bounds    from a path's total to a bound on the cost, and the next slope to try
    passes    the shortest paths of one region at one slope
    search    the branch and bound
    solver    where to start reading: the choice of bound, and a warm start on a large grid
"""
