"""Outside solvers of the same problems, each set up as a careful user would."""

from harq_models.model import abilities

#: What the peers' formulations can state. A peer that differs says how.
ABILITIES = abilities.Abilities(
    objectives=abilities.MEAN_OBJECTIVES,
    failure_rules=abilities.THREE_RULES,
    protocols=abilities.THREE_PROTOCOLS,
    fields=(*abilities.BASIC_FIELDS, "wait", "max_duty_cycle"),
)
