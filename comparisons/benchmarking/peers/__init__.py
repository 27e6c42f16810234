"""Outside solvers of the same problems, each set up as a careful user would."""

from harq_models.model import abilities

#: What the peers' formulations can state. A peer that differs says how.
ABILITIES = abilities.Abilities(
    fields=abilities.FIELDS_WITH_IDLING,
)
