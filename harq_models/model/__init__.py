"""The model, stated once.

A `problem` is made of declared `fields`, and each method's `abilities` say which of those it
honours. The problem allows a set of `schedules`. Its `channel` gives each attempt's chance, and its
protocol (`protocols`) and failure rule (`rules`) turn a schedule into a table of `outcomes`. Each
of the `figures` is a function of that table, the age's distribution is in `long_run`, and the
`objectives` say what to optimise. `rounds` joins these for many schedules at once, and `evaluation`
for one. `caveats` has the warnings that go with an evaluation, and `summary` its text.
"""

from .abilities import BASIC_FIELDS, EVERYTHING, FIELDS_WITH_IDLING, MEAN_OBJECTIVES, Abilities
from .evaluation import Evaluation, evaluate, score
from .fields import Kind, Topic
from .limits import Listed
from .objectives import OBJECTIVES, Objective, SmoothObjective
from .outcomes import Moments, Outcome, Outcomes, tabulate
from .problem import FIELDS, Problem, case_study
from .quantities import FIGURES, Quantity
from .rounds import Rounds
from .starts import starting_schedules
