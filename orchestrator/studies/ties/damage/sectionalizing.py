"""The switches without which no tie could reach most of the load beyond some damage."""

from __future__ import annotations

import numpy as np

from orchestrator.model.feeder import buses_of
from orchestrator.studies.ties.damage.cut_off import CutOff
from orchestrator.studies.ties.routes import Routes


def switches_around(routes: Routes, damage: frozenset[str], cut_off: CutOff) -> list[str]:
    """The nearest lines above the damage, and below it toward the most load, that are in the faulted zone."""
    feeder, kw, found = routes.feeder, np.zeros(len(routes)), []
    for bus, kva in feeder.load_kva_by_bus.items():
        kw[routes.node_of.get(bus, 0)] += kva.real
    kw = routes.below(kw)
    faulted = {node for bus, node in routes.node_of.items() if f"bus {bus}" in cut_off.damaged}
    for key in sorted(damage):
        above = below = max(routes.node_of.get(bus, 0) for bus in buses_of(feeder.by_key[key]))
        while above in faulted and not routes.switchable[above]:
            above = routes.parent[above]
        found += [above] * bool({above, routes.parent[above]} <= faulted and routes.primary[routes.parent[above]])
        while below in faulted and (fed := [node for node in faulted if routes.parent[node] == below and kw[node] > 0]):
            below = max(sorted(fed), key=kw.item)
            if routes.switchable[below]:
                found.append(below)
                break
    return [routes.branches[node][0].name for node in sorted(set(found))]
