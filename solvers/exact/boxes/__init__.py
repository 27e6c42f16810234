"""The search for problems that involve the age's tail.

How long the age stays over its limit depends on two rounds, the one that delivered last and the one
under way, so it is not a sum over attempts and no shortest path gives it. Instead we give each
attempt a range of lengths, which makes a *box* of schedules. Picture a round whose attempts end at
the shortest lengths of the box, and yet decode as often as the longest. No schedule in the box is
over the limit for less time than that round, which gives a lower bound on the violation. A box is
dropped if its bound is above the limit, or above the best schedule's cost. Any other is halved,
until single schedules are left to score. The number of boxes grows fast with the number of
attempts, so the quicker arguments come first: the best schedule without the limit may meet it
anyway, and a sender that never pauses has a bound that is a shortest path after all.

    solver  where to start reading: the order of those arguments
    search  the branch and bound over boxes
    bounds  the violation and the cost in a box, at their least
    paths   the bound for a sender that never pauses
"""
