"""Sequential differential optimisation (SDO): each length follows from its neighbours.

SDO is due to Vakilinia, Ranganathan, Divsalar and Wesel, "Optimizing Transmission Lengths for
Limited Feedback with Non-Binary LDPC Examples" (arXiv:1602.05072). "The paper" is Arafa and
Wesel's, whose Section III applies it to the age. In reading order:

- `marginals` linearises the cost as E[g], the mean of one function of a round's outcome.
- `recursion` makes E[g] stationary, and so builds a whole schedule from its last free length.
- `line_search` finds the best value of that length.
- `fixed_point` linearises again at the result, until that changes nothing.
- `shortcut` does all three in plain floats, for a fixed m and N_m.
- `surrogate` gives them a quick fit of a curve that is slow to evaluate.
- `solver` is the solver `sdo`, and `lemma` is `sdo-paper`.

The cases beyond the paper's enter as follows.

- A free N_m is the recursion's start, and the first step also counts the rounds that it leaves
  undecoded. Where N_m lies on a limit, each number of attempts packed against it is a terminal
  condition, with its own line search.
- Where the recursion breaks a limit on the increments, the nearest allowed length is taken, and the
  residual enters the next step as the limit's multiplier. Tied lengths thus move as one.
- g may fall early in the round, as with a heavy tail, or many forced attempts and a long delay.
  Attempts pinned to the least length then pay as a way of waiting.
- A duty cycle has a Lagrange multiplier. That comes from a change in the threshold where the sender
  idles, and from a change in the start where the limit just binds with no idling.
"""
