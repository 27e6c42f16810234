"""The best schedule of whole lengths, with a proof that it is the best.

There are far too many schedules to score, so most are ruled out in sets, by a lower bound on the
cost of every schedule in the set. No one bound holds for all problems, so there are several
searches. `solver` chooses the first of these whose argument holds.

    free_attempts  Where a further attempt costs no time, the best round tries every length.
    slopes         The paper's protocol: one weighted mean, a shortest path, bounds the cost.
    cells          Any other average: its tangent is a shortest path, over ever finer cells.
    boxes          The age's tail: the corners of a box of lengths bound the violation in it.
    general        Anything else: score every schedule if they are few, or else search locally.
                   For a sender with a period, `one_period` gives it a bound.

Where no schedule is found that meets `max_violation`, `violation_floor` may prove that none does.

Each takes a `grid` and a limit on its work, and returns a `results.Result`. `forms` has the algebra
that several of their bounds share, and `verdicts` words what could not be proven or met.
docs/method.md has an example of each search, and docs/terms.md has the symbols.
"""
