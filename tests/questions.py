"""Seeded questions that a user might put to a block, and their answers by brute force."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from hard_links import hard_link
from support import log_uniform, rounds_of

from harq_models import Problem
from harq_models.model.rounds import Rounds

FIGURES = "age", "peak_age", "throughput", "duty_cycle", "mean_attempts", "first_moment"


def rounds_at(problem, lengths, threshold):
    """Unchecked, since a schedule that hardly ever delivers needs a threshold beyond any limit."""
    return Rounds.unchecked(problem, np.array(lengths, dtype=float), threshold=threshold)


def figures_at(problem, lengths, threshold):
    """The figures of one schedule at each threshold, under the blocks' names."""
    rounds = rounds_at(problem, lengths, threshold)
    busy = {"first_moment": rounds.table.moments().duration}
    return busy | {name: getattr(rounds, name) for name in FIGURES if name not in busy}


def figures_of(link):
    return {name: link.component(name) for name in FIGURES}


class Question(NamedTuple):
    """Minimise a weighted sum of figures, with at most one of them limited."""

    problem: Problem
    schedules: list
    weights: dict
    #: The figure that is limited, and 1 for an upper limit or -1 for a lower one.
    limited: str | None
    side: int
    limit: float

    def cost(self, figures):
        return sum(weight * figures[name] for name, weight in self.weights.items())

    def excess(self, figures):
        return self.side * (figures[self.limited] / self.limit - 1) if self.limited else 0

    def pose(self, model):
        figures = figures_of(model.link)
        model.goal = pyo.Objective(expr=self.cost(figures))
        if self.limited:
            model.limit = pyo.Constraint(expr=self.excess(figures) <= 0)

    def least_cost(self, lengths):
        """Over the thresholds that the problem allows, down to a duty cycle of 0.001 or so."""
        problem, own = self.problem, rounds_at(self.problem, lengths, None)
        thresholds = np.array([own.wait_threshold])
        if problem.wait:
            least, most = (
                problem.rule.threshold_for_duty_cycle(own.table, duty)
                for duty in (problem.max_duty_cycle or 1, _least_duty(problem))
            )
            thresholds = np.geomspace(max(least, 1), max(most, 1), 200)
        for _ in range(5 if problem.wait else 1):
            figures = figures_at(problem, lengths, thresholds)
            costs = np.where(self.excess(figures) <= 0, self.cost(figures), np.inf) + 0 * thresholds
            best = costs.argmin()
            around = thresholds[max(best - 1, 0) : best + 2]
            thresholds = np.unique(np.r_[thresholds[best], np.linspace(around[0], around[-1], 40)])
        return costs[best]


def _least_duty(problem):
    return min(1e-3, problem.max_duty_cycle or 1)


def question(seed):
    """Its weights and its limit come from one schedule and threshold, so that it is feasible."""
    random = np.random.default_rng([seed, 28])
    while True:
        problem, schedules = hard_link(int(random.integers(1 << 30)))
        if problem.curve.ack(problem.max_length) > 0.3 and len(schedules) <= 40:
            break
    if problem.on_failure != "retransmit" and random.random() < 0.7:
        duty = problem.max_duty_cycle if random.random() < 0.2 else None
        problem = dataclasses.replace(problem, wait=True, max_duty_cycle=duty)
    ages = rounds_of(problem, schedules).age
    lengths = schedules[random.choice(np.flatnonzero(ages < 3 * ages.min()))]
    witness = rounds_at(problem, lengths, None)
    threshold = witness.wait_threshold
    if problem.wait:
        duty = log_uniform(random, _least_duty(problem), problem.max_duty_cycle or 1)
        threshold = problem.rule.threshold_for_duty_cycle(witness.table, duty)
    typical = figures_at(problem, lengths, threshold)

    first, second, limited = random.choice(
        FIGURES, 3, replace=False, p=[0.3, 0.1, 0.1, 0.3, 0.1, 0.1]
    )
    wanted = {name: -1 if name == "throughput" else 1 for name in FIGURES}
    signs = {name: sign * random.choice([1, -1], p=[0.8, 0.2]) for name, sign in wanted.items()}
    # An age is left in its own units, as people write it.
    size = typical[first] if first in ("age", "peak_age") else 100
    weights = {first: signs[first] * size / typical[first]}
    if random.random() < 0.5:
        weights[second] = signs[second] * size / typical[second] * log_uniform(random, 0.1, 10)
    limit = typical[limited] * (1 + signs[limited] * random.uniform(1e-3, 0.05))
    return Question(
        problem,
        schedules,
        {name: float(weight) for name, weight in weights.items()},
        limited if random.random() < 0.7 else None,
        int(signs[limited]),
        float(limit),
    )
