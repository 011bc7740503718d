"""What the baseline's own violations mean for a plan: they are tolerated, but for an overload that damage causes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.model.state import State
from orchestrator.operations.feasibility import ROUNDING
from orchestrator.operations.limit_arrays import Floats, LimitArrays
from orchestrator.operations.screening import Screen
from orchestrator.operations.supply.parts import Part, PartSolver

_LEAST_CAUSED_PCT = 5.0  # a smaller rise comes from load that is lost elsewhere, and is no reason to shed more
_MOST_CREDIBLE_SHARE = 2.0  # no asset runs at twice its emergency rating every day, so such a rating is not real


def eased(parts: PartSolver, fed: Sequence[Part]) -> tuple[PartSolver, str]:
    """The parts under limits that the baseline keeps, and what the damage overloads all the same, if anything."""
    screen, overloaded = parts.screen, ""
    limits, stranded = screen.limits, [parts.stranded]
    for part in fed:
        (way,) = parts.ways(part)
        stranded.append(way.lacking_phase)
        if way.violation.feasible and not limits.tolerated.any():
            continue
        if (excess := excess_of(screen, way.state)) is not None:
            limits = limits.tolerating(excess, _most_tolerated(screen, way.state, excess))
            left = np.nan_to_num(excess - np.maximum(limits.tolerated, ROUNDING), nan=0)
            if left[worst := int(left.argmax())] > 0:
                overloaded = f"{screen.place(worst)[1]} to {limits.limit[worst] + excess[worst]:.0f}% of its rating"
    if limits is screen.limits and not any(map(len, stranded)):
        return parts, overloaded
    other = PartSolver(parts.zones, parts.blocks, screen.within(limits), np.concatenate(stranded))
    other.outage = parts.outage
    return other, overloaded


def excess_of(screen: Screen, state: State, controls: bool = True) -> Floats | None:
    """How far each place is past its limit. None if the state has no solution."""
    found = screen.set_to(solve_flagged=True).run([state], controls, raw=True)
    return screen.limits.excess(found.raw)[0] if found.converged[0] else None


def _most_tolerated(screen: Screen, baseline: State, excess: Floats) -> Floats:
    """Any violation, but where the damage itself takes a branch past its emergency rating: there, that rating."""
    limits = screen.limits
    most, span = np.full(limits.size, math.inf), limits.spans["overload"]
    broken = span.start + np.flatnonzero(excess[span] > np.maximum(limits.tolerated[span], ROUNDING))
    if not len(broken):
        return most
    rules = replace(limits.rules, emergency_ratings=True, loading_pct=max(limits.rules.loading_pct, 100), tolerated={})
    allowed = LimitArrays.of(limits.numbering, rules).limit[broken] - limits.limit[broken] + ROUNDING
    # With the controls still, a capacitor that happens to switch is not taken for an effect of the damage.
    before, after = (excess_of(screen, each, controls=False) for each in (State.switched(screen.feeder), baseline))
    rise_pct = np.full(len(broken), math.inf) if before is None or after is None else after[broken] - before[broken]
    caused = (rise_pct > max(rules.margin_pct, _LEAST_CAUSED_PCT)) & (excess[broken] > allowed)
    if before is not None:
        caused &= before[broken] + limits.limit[broken] < _MOST_CREDIBLE_SHARE * (limits.limit[broken] + allowed)
    most[broken[caused]] = allowed[caused]
    return most
