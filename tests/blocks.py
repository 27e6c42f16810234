"""A Pyomo model of one link."""

import pyomo.environ as pyo

from harq_models.block import HarqBlock


def built(problem, integer=True, **options):
    model = pyo.ConcreteModel()
    model.link = HarqBlock()
    model.link.build(problem, integer, **options)
    return model
