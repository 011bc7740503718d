"""Seeded storms, and what each does under the zone model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.engines.panel import Panel
from orchestrator.hazards.energy import outage_hours
from orchestrator.hazards.tree import Floats, Indices, Tree

STORMS_IN_A_BATCH = 2_500  # each batch has a random stream of its own, so workers do not matter


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposed:
    """The lines that can fail, in the order in which crews take them, and the zones that they darken."""

    keys: tuple[str, ...]
    probability: Floats
    repair_h: Floats
    node: Indices  # 0 for a line that carries no supply
    tree: Tree
    head: Indices
    unserved: Floats  # by zone, like the load
    load_kw: Floats
    critical_zones: Indices
    seed: int


@dataclass(frozen=True, eq=False)
class Losses:
    """A row for each storm."""

    ens_kwh: Floats
    critical_h: Floats  # a column for each critical load: its hours without supply

    @classmethod
    def joined(cls, parts: list[Losses]) -> Losses:
        return cls(np.concatenate([part.ens_kwh for part in parts]), np.vstack([part.critical_h for part in parts]))


def batches(samples: int) -> list[tuple[int, int]]:
    """The first storm of each, and how many it has."""
    return [(start, min(STORMS_IN_A_BATCH, samples - start)) for start in range(0, samples, STORMS_IN_A_BATCH)]


def failures(exposed: Exposed, first: int, count: int) -> list[Indices]:
    """The lines that fail in each storm of a batch."""
    rng = np.random.default_rng([exposed.seed, first])
    return [np.flatnonzero(rng.random(len(exposed.keys)) < exposed.probability) for _ in range(count)]


def zone_losses(_: Panel | None, exposed: Exposed, batch: tuple[int, int]) -> Losses:
    ens_kwh, critical_h = np.zeros(batch[1]), np.zeros((batch[1], len(exposed.critical_zones)))
    for storm, failed in enumerate(failures(exposed, *batch)):
        repair_h = np.bincount(exposed.node[failed], exposed.repair_h[failed], len(exposed.tree)).astype(float)
        repair_h[0] = 0
        hours = outage_hours(exposed.tree, exposed.head, exposed.unserved, repair_h)
        ens_kwh[storm], critical_h[storm] = (hours * exposed.load_kw).sum(), hours[exposed.critical_zones]
    return Losses(ens_kwh, critical_h)
