"""Energy not supplied under the zone model, in closed form.

A zone waits for the repair of its own lines and of those in every zone above it, one after another. While only zones
above are damaged, its own supply serves a share of its load.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.fragility import Storm
from orchestrator.hazards.tree import Flags, Floats, Indices, Tree, by_zone

_CERTAIN = 1 - 1e-15  # keeps the logarithm of survival finite


@dataclass(frozen=True, eq=False)
class Exposure:
    """By node: the expected hours of repair, and the logarithm of the chance that no line fails."""

    repair_h: Floats
    log_survival: Floats

    @classmethod
    def of(cls, tree: Tree, storm: Storm, *, buried: bool = False) -> Exposure:
        repair_h, log_survival = np.zeros(len(tree)), np.zeros(len(tree))
        for node, lines in enumerate(tree.lines):
            for line in lines:
                breaks = storm.breaks(line, buried=buried)
                repair_h[node] += breaks.mean * storm.repair_h(line)
                log_survival[node] += np.log1p(-min(breaks.chance, _CERTAIN))
        return cls(repair_h, log_survival)

    def where(self, chosen: Flags, other: Exposure) -> Exposure:
        """With the other exposure at the chosen nodes."""
        return Exposure(
            np.where(chosen, other.repair_h, self.repair_h), np.where(chosen, other.log_survival, self.log_survival)
        )


@dataclass(frozen=True, eq=False)
class Zones:
    """The zones that some switches make. Each array but `head` means something at a zone's first node only."""

    head: Indices
    repair_h: Floats  # expected, of its own lines
    wait_h: Floats  # expected, for the zones above
    sound: Floats  # the chance that none of its lines fails
    fed: Floats  # the chance that none fails in the zones above

    @classmethod
    def of(cls, tree: Tree, switched: Flags, exposure: Exposure) -> Zones:
        head = tree.heads(switched)
        repair_h, log_survival = by_zone(head, exposure.repair_h), by_zone(head, exposure.log_survival)
        wait_h = np.maximum(tree.sum_above(repair_h), 0)
        return cls(head, repair_h, wait_h, np.exp(log_survival), np.exp(np.minimum(tree.sum_above(log_survival), 0)))

    def outage_h(self, unserved: Floats) -> Floats:
        """Expected hours without supply. `unserved` is the share of a zone's load that its island cannot serve."""
        return self.repair_h + (1 - self.sound * (1 - unserved)) * self.wait_h
