"""Which loads a tie restores under the paper's method. Load is shed by bus, and priorities are strict."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from orchestrator.model.feeder import Feeder
from orchestrator.operations.limits import Rules
from orchestrator.operations.load_blocks import subset_sum, tiers_of

Kept = frozenset[str]
Value = tuple[float, ...]  # kW in each tier, the most important first

MOST_BUSES_TRIED_EXHAUSTIVELY = 8
FILLED_SHARE = 0.98  # of a capacity that is too small for all; the rest is left for losses, or to critical loads
_MOST_BISECTIONS = 7


@dataclass(frozen=True)
class Demand:
    """The rated load at each bus, and its tier: critical loads by priority, then the others by priority."""

    kva: Mapping[str, complex]
    tier: Mapping[str, int]
    tier_count: int
    critical_tiers: int = 0

    @classmethod
    def of(cls, feeder: Feeder, rules: Rules) -> Demand:
        tier = tiers_of(feeder, rules)
        # Rounded once here, so that equal sets of load have equal sums in whatever order they are added.
        kva = {bus: complex(round(each.real, 6), each.imag) for bus, each in feeder.load_kva_by_bus.items()}
        return cls(
            kva, tier, max(tier.values(), default=0) + 1, len({tier[bus] for bus in rules.critical if bus in tier})
        )

    def fits(self, buses: Iterable[str], capacity: tuple[float, float]) -> bool:
        total_kva = self.total_kva(buses)
        return total_kva.real <= capacity[0] + 1e-9 and abs(total_kva) <= capacity[1] + 1e-9

    def value(self, buses: Iterable[str]) -> Value:
        loads_kw: list[list[float]] = [[] for _ in range(self.tier_count)]
        for bus in buses:
            loads_kw[self.tier[bus]].append(self.kva[bus].real)
        return tuple(round(math.fsum(each), 6) for each in loads_kw)

    def total_kva(self, buses: Iterable[str]) -> complex:
        values = [self.kva[bus] for bus in buses]
        return complex(math.fsum(kva.real for kva in values), math.fsum(kva.imag for kva in values))

    def subsets(self, buses: Sequence[str]) -> list[Kept]:
        """Every choice of buses, the most valuable first."""
        choices = (each for size in range(len(buses), -1, -1) for each in itertools.combinations(buses, size))
        return [frozenset(each) for each in sorted(choices, key=self.value, reverse=True)]

    def filling(self, buses: Sequence[str], most_kw: float) -> Kept:
        """Tier by tier, the buses that come closest to what is left of the capacity. Earlier buses are preferred."""
        kept: list[str] = []
        for tier in range(self.tier_count):
            members = [bus for bus in buses if self.tier[bus] == tier]
            if self.total_kva(members).real > most_kw + 1e-9:
                chosen = subset_sum([max(self.kva[bus].real, 0) for bus in members], most_kw)
                members = [members[index] for index in chosen]
            kept += members
            most_kw -= self.total_kva(members).real
        return frozenset(kept)


def largest_holding(
    demand: Demand,
    buses: Sequence[str],
    capacity: tuple[float, float],
    holds: Callable[[Kept], bool],
    at_least: Value = (),
) -> Kept | None:
    """The most valuable buses whose rated load fits a capacity in kW and kVA, and which pass a power flow.

    With few buses every choice is tried. With more, the capacity is filled and lowered until the choice holds.
    None if no choice worth `at_least` holds.
    """

    @cache
    def passes(kept: Kept) -> bool:
        return demand.fits(kept, capacity) and holds(kept)

    if len(buses) <= MOST_BUSES_TRIED_EXHAUSTIVELY:
        worthwhile = itertools.takewhile(lambda kept: demand.value(kept) >= at_least, demand.subsets(buses))
        return next(filter(passes, worthwhile), None)

    # Ratings miss only losses and voltages, so the answer is near the top: step down by doubling, then bisect.
    kept = frozenset(buses)
    if demand.total_kva(kept).real > capacity[0] + 1e-9:
        critical = demand.filling([bus for bus in buses if demand.tier[bus] < demand.critical_tiers], capacity[0])
        kept = demand.filling(buses, max(FILLED_SHARE * capacity[0], demand.total_kva(critical).real))
    failing_kw = holding_kw = demand.total_kva(kept).real
    step_kw = max(holding_kw / 100, 1e-3)
    while not passes(kept):
        failing_kw = demand.total_kva(kept).real
        if failing_kw <= 0 or demand.value(kept) <= at_least:
            return None
        holding_kw, step_kw = max(failing_kw - step_kw, 0), 2 * step_kw
        kept = demand.filling(buses, holding_kw)
    for _ in range(_MOST_BISECTIONS if failing_kw > holding_kw else 0):
        middle_kw = (holding_kw + failing_kw) / 2
        if passes(trial := demand.filling(buses, middle_kw)):
            holding_kw, kept = middle_kw, trial
        else:
            failing_kw = middle_kw
    return kept if demand.value(kept) >= at_least else None
