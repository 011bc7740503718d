"""What a zone's own generators serve, on finite fuel, while it waits for the zones above."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.fragility import Breaks
from orchestrator.hazards.tree import Floats

_STEPS = 2048  # in which a wait is told apart, up to the hour after which fuel no longer matters


@dataclass(frozen=True, eq=False)
class Backup:
    """Each unit carries up to its `kw` of mean load until it has given its `kwh`, which may be infinite.

    The wait is known when it starts, so what the first part of a load gets does not depend on the rest.
    """

    kw: Floats
    kwh: Floats

    def served_kwh(self, load_kw: float, wait_h: Floats) -> Floats:
        return np.asarray(np.minimum(load_kw * wait_h, np.minimum(np.outer(wait_h, self.kw), self.kwh).sum(axis=1)))

    def lasts_h(self, load_kw: float) -> float:
        """The longest wait through which it serves all of that load."""
        if load_kw > self.kw.sum():
            return 0.0
        order = np.argsort(self.kwh / self.kw)
        short_kw = load_kw - (self.kw.sum() - self.kw[order].cumsum())  # once each, and those before it, are empty
        return float((self.kwh[order].cumsum()[short_kw > 0] / short_kw[short_kw > 0]).min(initial=math.inf))

    def expected(self, load_kw: float, above: Iterable[tuple[Breaks, float]]) -> tuple[float, float]:
        """The mean of `served_kwh`, and the chance that it is enough. `above` has the hours of each line's breaks.

        Past some hour the energy served is a straight line in the wait, so only shorter waits need their chances.
        """
        above = [(breaks, hours) for breaks, hours in above if breaks.mean]
        mean_h, lasts_h = sum(breaks.mean * hours for breaks, hours in above), self.lasts_h(load_kw)
        endless_kw = min(load_kw, float(self.kw[np.isinf(self.kwh)].sum()))
        if math.isinf(lasts_h):
            return load_kw * mean_h, 1.0
        no_wait = math.prod(1 - breaks.chance for breaks, _ in above)
        if np.isinf(self.kwh).all():
            return endless_kw * mean_h, no_wait
        last_h = max(lasts_h, *(self.kwh / self.kw)[np.isfinite(self.kwh)])
        wait_h, chances = _waits(above, last_h)
        fuelled_kwh = self.served_kwh(load_kw, wait_h) - endless_kw * wait_h
        mean_kwh = endless_kw * mean_h + chances @ fuelled_kwh + (1 - chances.sum()) * fuelled_kwh[-1]
        return float(mean_kwh), float(_waits(above, lasts_h)[1].sum()) if lasts_h else no_wait


def _waits(lines: list[tuple[Breaks, float]], last_h: float) -> tuple[Floats, Floats]:
    """Even steps up to that hour, and the chance of each. A wait between two is shared so that it keeps its mean."""
    chances = np.zeros(_STEPS + 1)
    chances[0] = 1

    def later(hours: float) -> Floats:
        steps, share = divmod(round(hours / last_h * _STEPS, 9), 1)
        moved = np.zeros(_STEPS + 1)
        for by, weight in ((int(steps), 1 - share), (int(steps) + 1, share)):
            if by <= _STEPS:
                moved[by:] += weight * chances[: _STEPS + 1 - by]
        return moved

    merged = [(breaks, hours) for breaks, hours in lines if not breaks.repeats]
    for hours in {hours for breaks, hours in lines if breaks.repeats}:  # Poisson counts add up to one
        merged.append((Breaks(sum(each.mean for each, own in lines if each.repeats and own == hours), True), hours))
    for breaks, hours in merged:
        of_count = -np.diff(breaks.chances_of_more(), prepend=1, append=0)
        chances = np.sum([chance * later(count * hours) for count, chance in enumerate(of_count.tolist())], axis=0)
    return np.linspace(0, last_h, _STEPS + 1), chances
