"""A detector's streams as recipes. They keep each output's sums, and so its answer."""

from typing import Any

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.cases.recipes import Recipes

_SEEDS = 127
"""A seed under 128 takes one byte to send."""


def recipes_of(plan: DetectorPlan, counts: WordArray) -> Recipes:
    """Each output has its sums, how far each state's samples stray, and a seed."""
    sums, states = plan.slot_sums(counts), np.array(plan.output_states)
    dwells = counts[: len(sums) * plan.output_samples].reshape(len(sums), len(states), -1)
    kept = dwells[:, :, plan.settings.blanked_samples :]
    highest = np.transpose([kept[:, states == state].max(axis=(1, 2)) for state in range(4)])
    by_bank, each = sums.reshape(len(sums), -1, 4), plan.kept_per_output // plan.slot_count
    spreads = np.minimum(highest + -by_bank.max(axis=1) // each, by_bank.min(axis=1) // each)
    outputs = np.arange(len(sums))
    terms = np.column_stack([sums, spreads, (outputs + sums.sum()) % _SEEDS])
    return Recipes((outputs + 1) * plan.output_samples, terms)


def stimulus_context(plan: DetectorPlan) -> dict[str, Any]:
    visits = [plan.slots[:dwell].count(slot) for dwell, slot in enumerate(plan.slots)]
    return {"recipe_terms": plan.slot_count + 5, "visits": visits}
