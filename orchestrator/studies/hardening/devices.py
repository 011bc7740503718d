"""The devices at the top of each node, as they stand and with a plan's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.tree import Flags, Indices, Tree
from orchestrator.operations.switchgear import device_of
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.studies.hardening.options import RECLOSER, Options, Plan
from orchestrator.studies.hardening.periods import BY_HAND, TRIPPED


@dataclass(frozen=True, kw_only=True, eq=False)
class Devices:
    """Each array is by node. A source has a remote breaker."""

    tree: Tree
    rules: SwitchingRules
    present: Flags
    remote: Flags
    clears: Flags  # whether it parts a fault below it by itself
    fuse: Flags
    recloser: Flags  # or a breaker out on the feeder
    saves_fuses: Flags  # whether the nearest recloser or breaker, here or above, does

    @classmethod
    def of(cls, options: Options, rules: SwitchingRules) -> Devices:
        tree = options.tree
        kind, remote, saving = np.full(len(tree), "", "U16"), tree.parent == 0, np.zeros(len(tree), bool)
        for node, place in enumerate(options.places):
            if place.gear and all(line.switch and line.name not in rules.stuck for line in place.gear):
                device = device_of(place.gear[0])
                kind[node], remote[node], saving[node] = device.kind, not device.manual, device.saves_fuses
            elif not place.gear and place.is_device:
                kind[node] = "fuse"  # on a transformer
        closes_again = np.isin(kind, ("recloser", "breaker")) | (tree.parent == 0)
        above = nearest(tree, closes_again)
        in_field = tree.sum_above(
            np.array([place.span_km * (not place.is_subtransmission) for place in options.places])
        )
        return cls(
            tree=tree,
            rules=rules,
            present=(kind != "") | (tree.parent == 0),
            remote=remote,
            clears=closes_again | (kind == "fuse") | ((kind == "sectionalizer") & (kind[above] == "recloser")),
            fuse=kind == "fuse",
            recloser=(kind == "recloser") | ((kind == "breaker") & (in_field > 1e-9)),
            saves_fuses=saving[above],
        )

    def bounds(self, fitted: Plan, switching: int) -> tuple[Flags, Flags]:
        """With a plan's `SWITCH` column: what keeps a fault below it from those above, and what can be opened."""
        clears, remote = self.clears | (fitted == RECLOSER), self.remote | (fitted > 0)
        if switching == TRIPPED:
            return clears, np.zeros_like(clears)
        if switching == BY_HAND and not self.rules.remote_only:
            parting = movable = self.present | remote
        else:
            # Opening a switch helps those above it only if what tripped can be closed again.
            parting, movable = clears | (remote & remote[nearest(self.tree, clears)]), remote
        if self.rules.isolation == "element":
            return np.ones_like(clears), np.ones_like(clears)
        return parting, movable

    def blows_fuse(self, fitted: Plan) -> Flags:
        """Whether a temporary fault just below each device waits for a crew."""
        return np.asarray(self.fuse & (fitted != RECLOSER) & ~self.saves_fuses)

    def can_coordinate(self, fitted: Plan, most_in_series: int) -> bool:
        """Whether no way from a source passes a new recloser and too many in all."""
        new = (fitted == RECLOSER).astype(float)
        if not new.any():
            return True
        every = new + self.recloser
        return not (
            (self.tree.sum_above(every) + every > most_in_series + 0.5) & (self.tree.sum_above(new) + new > 0.5)
        ).any()


def nearest(tree: Tree, marked: Flags) -> Indices:
    """The nearest marked node at or above each; `Tree.heads` without the tree's own zones."""
    head = np.where(marked, np.arange(len(tree)), tree.parent)
    while not np.array_equal(further := head[head], head):
        head = further
    return head
