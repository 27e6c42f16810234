"""Three sensors share one budget of airtime: together they may send for 30% of the time.

Each may `wait` between its rounds, so the solver divides the budget and chooses all the lengths.
"""

import pyomo.environ as pyo

from harq_models import BIAWGN, Problem
from harq_models.block import HarqBlock

SENDER = {"beta": 10, "max_length": 400, "attempts": 3, "on_failure": "replace", "wait": True}
problems = {
    name: Problem(BIAWGN(k=64, snr_db=snr_db), **SENDER)
    for name, snr_db in {"near": 4, "middle": 1, "far": -2}.items()
}

model = pyo.ConcreteModel()
model.link = HarqBlock(list(problems))
for name, problem in problems.items():
    model.link[name].build(problem)
links = list(model.link.values())
model.budget = pyo.Constraint(expr=sum(link.duty_cycle for link in links) <= 0.3)
# Sum the ages themselves. Each `scaled_objective` of an integer block has a scale of its own.
model.total_age = pyo.Objective(expr=sum(link.age for link in links))

pyo.assert_optimal_termination(pyo.SolverFactory("harq_ipopt").solve(model))

for name, link in model.link.items():
    lengths = " ".join(f"{n:.1f}" for n in link.lengths())
    duty_cycle, age = pyo.value(link.duty_cycle), pyo.value(link.age)
    print(f"{name}: lengths {lengths}, duty cycle {duty_cycle:.3f}, age {age:.1f}")
