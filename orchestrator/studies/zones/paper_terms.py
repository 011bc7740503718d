"""The two terms of the paper's equation 2, which are reported and decide nothing."""

from __future__ import annotations

import numpy as np

from orchestrator.hazards.tree import Floats, Indices
from orchestrator.studies.zones.plans import PV, Choices, Plan
from orchestrator.studies.zones.zone_model import ALL, ZoneModel


def paper_terms(model: ZoneModel, choices: Choices, plan: Plan) -> dict[str, float]:
    tree, available_kw = model.tree, np.zeros(len(model.tree))
    for site, steps in plan.units:
        share = model.hours.sun @ model.hours.share if site.technology == PV else 1
        available_kw[tree.node_of[site.bus]] += steps * choices.step_kw(site.technology) * share
    failing = model.storm_share @ -np.expm1(model.log_survival)
    return {
        "dri_load_kw": float(failing @ tree.sum_below(model.worth_kw[ALL])),
        "gri_kw": float(available_kw @ _buses_reached(tree.parent, 1 - failing)),
    }


def _buses_reached(parent: Indices, survival: Floats) -> Floats:
    """The expected number of nodes that stay joined to each node, itself among them."""
    survival, reached = np.where(parent > 0, survival, 0), np.ones(len(parent))
    for node in range(len(parent) - 1, 0, -1):
        reached[parent[node]] += survival[node] * reached[node]
    for node in range(1, len(parent)):
        reached[node] += survival[node] * (reached[parent[node]] - survival[node] * reached[node])
    return reached
