"""The loads and DER outputs under which a configuration is judged."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.feeder import Feeder
from orchestrator.model.state import Dispatch, State
from orchestrator.scenario.profiles import Profiles
from orchestrator.studies.common.grid_outputs import grid_outputs_kva

_MOST_DIRECTIONS = 2  # in which hours differ: load and sun


@dataclass(frozen=True, eq=False)
class Loadings:
    """A row for each."""

    hour: tuple[int | None, ...]  # the first that has it; None for rated load, and for one that stands for many
    load: NDArray[np.float64]  # a multiple of the rated
    output_kva: NDArray[np.complex128]  # by DER
    share: NDArray[np.float64]  # its weight in the mean losses
    limited: NDArray[np.bool_]  # whether it occurs, so that the limits apply to it

    @classmethod
    def of(cls, feeder: Feeder, profiles: Profiles | None) -> Loadings:
        """Rated load, or each different hour."""
        if profiles is None:
            normal_kva = np.array([[complex(der.kw, der.kvar) for der in feeder.ders]], complex)
            return cls((None,), np.ones(1), normal_kva, np.ones(1), np.ones(1, bool))
        load, output_kva = np.array(profiles.load, float), grid_outputs_kva(feeder.ders, np.array(profiles.pv, float))
        _, first, count = np.unique(
            np.column_stack([load, output_kva.real]), axis=0, return_index=True, return_counts=True
        )
        rows, share = np.sort(first), count[np.argsort(first)] / len(load)
        hours = tuple((rows + profiles.first_hour).tolist())
        return cls(hours, load[rows], output_kva[rows], share, np.ones(len(rows), bool))

    def __len__(self) -> int:
        return len(self.hour)

    def only(self, rows: Iterable[int]) -> Loadings:
        rows = list(rows)
        hours = tuple(self.hour[row] for row in rows)
        return Loadings(hours, self.load[rows], self.output_kva[rows], self.share[rows], self.limited[rows])

    def extremes(self, feeder: Feeder) -> list[int]:
        """The row in which the grid supplies most, and then that in which it supplies least, if it is another."""
        net_kw = self.load * _rated_kw(feeder) - self.output_kva.real.sum(axis=1)
        return list(dict.fromkeys((int(net_kw.argmax()), int(net_kw.argmin()))))

    def sample(self, feeder: Feeder, limited: Sequence[int]) -> Loadings:
        """These rows for the limits, and for the losses a few loadings with the mean and covariance of them all.

        Losses are nearly quadratic in load and output, so their mean depends on little else.
        """
        if len(self) <= len(limited) + 2:
            return self
        rated_kw = _rated_kw(feeder)
        kw = np.column_stack([self.load * rated_kw, self.output_kva.real])
        mean_kw = self.share @ kw
        _, spread, directions = np.linalg.svd((kw - mean_kw) * np.sqrt(self.share)[:, None], full_matrices=False)
        count = max(int((spread[:_MOST_DIRECTIONS] > 1e-6 * spread[0]).sum()), 1)
        if len(self) <= len(limited) + 2 * count:
            return self
        offsets_kw = math.sqrt(count) * spread[:count, None] * directions[:count]
        points_kw, kept = mean_kw + np.vstack([offsets_kw, -offsets_kw]), self.only(limited)
        return Loadings(
            kept.hour + (None,) * len(points_kw),
            np.concatenate([kept.load, points_kw[:, 0] / rated_kw]),
            np.vstack([kept.output_kva, points_kw[:, 1:] + 1j * self.output_kva[0].imag]),
            np.repeat([0, 1 / len(points_kw)], [len(kept), len(points_kw)]),
            np.repeat([True, False], [len(kept), len(points_kw)]),
        )

    def scaled(self, factor: float) -> Loadings:
        return replace(self, load=self.load * factor, output_kva=self.output_kva * factor)

    def state(self, feeder: Feeder, row: int, open_switches: frozenset[str]) -> State:
        outputs = zip(feeder.ders, self.output_kva[row].tolist(), strict=True)
        orders = tuple(Dispatch(der=der.name, kw=kva.real, kvar=kva.imag) for der, kva in outputs if kva.real != der.kw)
        return State(open_switches=open_switches, load_scale=self.load.item(row), dispatch=orders)


def _rated_kw(feeder: Feeder) -> float:
    return sum(load.kw for load in feeder.loads) or 1.0
