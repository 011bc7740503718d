"""The nominal voltage of each bus, from the sources and the transformers' nameplates."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence

from orchestrator.model.elements import SPLIT, SQRT3, Branch, Line, Transformer, Winding

_SNAP = 0.1  # a stated base this near a nameplate is the level's nominal voltage


def winding_kv_ln(winding: Winding) -> float:
    if len(winding.phases) == 1:
        return winding.kv
    return winding.kv / (2 if winding.phases[0] in SPLIT else SQRT3)


def levels_kv_ln(
    branches: Sequence[Branch], source_kv_ln: Mapping[str, float], bases_kv_ln: Iterable[float] = ()
) -> dict[str, float]:
    """For every bus that something ties to a source or a transformer. An open line counts only if nothing else does."""
    bases = [base for base in bases_kv_ln if base > 0]
    at: dict[str, list[Branch]] = defaultdict(list)
    for branch in branches:
        for bus in branch.buses:
            at[bus].append(branch)

    def nominal(kv_ln: float) -> float:
        nearest = min(bases, key=lambda base: abs(base - kv_ln), default=kv_ln)
        return nearest if abs(nearest - kv_ln) < _SNAP * kv_ln else kv_ln

    levels: dict[str, float] = {}
    later = deque((bus, nominal(kv_ln)) for bus, kv_ln in source_kv_ln.items())
    last: deque[tuple[str, float]] = deque()
    unfed = deque(
        (w.bus, winding_kv_ln(w)) for unit in branches if isinstance(unit, Transformer) for w in unit.windings
    )
    while later or last or unfed:
        start, kv_ln = (later or last or unfed).popleft()
        zone = [start]
        while zone:
            if (bus := zone.pop()) in levels:
                continue
            levels[bus] = kv_ln
            for branch in at[bus]:
                if isinstance(branch, Transformer):
                    later.extend((w.bus, nominal(winding_kv_ln(w))) for w in branch.windings if w.bus not in levels)
                elif isinstance(branch, Line) and not branch.closed:
                    last.extend((end, kv_ln) for end in branch.buses)
                else:
                    zone += branch.buses
    return levels
