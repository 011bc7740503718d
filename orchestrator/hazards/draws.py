"""Seeded storms: which lines break in each, and how often."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.fragility import Breaks, Storm
from orchestrator.hazards.tree import Indices
from orchestrator.model.elements import Line

_DRAWS_IN_A_BATCH = 10_000  # bounds the memory


@dataclass(frozen=True, eq=False)
class Draws:
    """Each line has a random stream of its own, so its fate depends on no other line, nor on its place among them.

    That stream is stratified: a line with a chance of 2% breaks in 20 of 1,000 storms, and only which 20 is random.
    Such a mean varies no more than that of one fewer independent draws, so the
    usual intervals hold, and may be wider than they need be.
    """

    storm: Storm
    lines: Sequence[Line]
    seed: int
    count: int

    def __iter__(self) -> Iterator[Indices]:
        """For each storm, the index of the line of each of its breaks, in rising order."""
        breaks = [self.storm.breaks(line) for line in self.lines]
        for first in range(0, self.count, _DRAWS_IN_A_BATCH):
            count = min(_DRAWS_IN_A_BATCH, self.count - first)
            hit = [
                _storms_of(each, self._stream(line, first), count) if each.mean else np.zeros(0, np.intp)
                for line, each in zip(self.lines, breaks, strict=True)
            ]
            storms = np.concatenate([np.zeros(0, np.intp), *hit])
            lines = np.repeat(np.arange(len(hit)), [len(each) for each in hit] or 0)
            ends = np.bincount(storms, minlength=count).cumsum()
            yield from np.split(lines[np.argsort(storms, kind="stable")], ends[:-1])

    def _stream(self, line: Line, first: int) -> np.random.Generator:
        key = repr((self.seed, self.storm.name, line.name, first)).encode()
        return np.random.default_rng(int.from_bytes(hashlib.sha256(key).digest()[:16], "big"))


def _storms_of(breaks: Breaks, rng: np.random.Generator, count: int) -> Indices:
    """The storm of each break. A line that is made weaker keeps every break that it had."""
    strata = min(math.ceil(breaks.chance * count), count)
    storms = rng.permutation(count)[:strata]
    luck = (np.arange(strata) + rng.random(strata)) / count
    return np.repeat(storms, np.searchsorted(-breaks.chances_of_more(), -luck))
