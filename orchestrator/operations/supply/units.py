"""How an island's DERs share its load, unless a limit calls for something else."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.elements import Der

_FORMER_SHARE = 0.1  # a former that cannot absorb power keeps this much of the load, to have room to regulate
_FULL_AT = 0.98  # followers are at their ratings a little early, since the former also supplies the losses


@dataclass(frozen=True)
class Units:
    former: Der
    followers: tuple[Der, ...]
    room_kw: Mapping[str, float] = field(default_factory=dict)  # by storage: how fast spare PV may charge it

    @classmethod
    def of(cls, former: Der, ders: Sequence[Der], room_kw: Mapping[str, float]) -> Units:
        """A DER on a phase that the former lacks is dead, and gives nothing."""
        fed = [der for der in ders if len(former.phases) == 3 or set(der.phases) <= set(former.phases)]
        followers = tuple(der for der in fed if der is not former)
        return cls(former, followers, {der.name: room_kw[der.name] for der in fed if der.name in room_kw})

    @cached_property
    def capacity_kw(self) -> float:
        return self.former.available_kw + sum(der.available_kw for der in self.followers)

    def orders_kva(self, load_kva: NDArray[np.complex128], sparing: bool = False) -> NDArray[np.complex128]:
        """For each load, a row of the followers' outputs. PV gives what it can, and the others share by rating.

        If `sparing`, they supply all the kvar that they can, which leaves the former more room for unbalance.
        """
        available_kw, rated_kva, is_pv, room_kw = (
            np.array(
                [
                    (der.available_kw, der.rated_kva, der.technology == "pv", self.room_kw.get(der.name, 0))
                    for der in self.followers
                ],
                float,
            )
            .reshape(-1, 4)
            .T
        )
        sun_kw, all_room_kw = available_kw @ is_pv, sum(self.room_kw.values())
        load_kw = np.maximum(load_kva.real, 0)[:, None]
        kept_kw = np.minimum(_FORMER_SHARE * load_kw, self.former.available_kw) * (self.former.technology != "storage")
        direct_kw = np.minimum(sun_kw, load_kw - kept_kw)
        charging_kw = np.minimum(sun_kw - direct_kw, all_room_kw)
        firm_share = np.minimum((load_kw - direct_kw) / (_FULL_AT * (self.capacity_kw - sun_kw) or 1), 1)
        kw = available_kw * np.where(is_pv, (direct_kw + charging_kw) / (sun_kw or 1), firm_share)
        kw -= room_kw * charging_kw / (all_room_kw or 1)
        kw = np.minimum(kw, rated_kva)
        most_kvar = np.sqrt(np.maximum(rated_kva**2 - kw**2, 0))
        sharing_kva = rated_kva * (available_kw > 0)
        kvar = load_kva.imag[:, None] * sharing_kva / (self.former.rated_kva * (not sparing) + sharing_kva.sum() or 1)
        return np.asarray(kw + 1j * np.clip(kvar, -most_kvar, most_kvar))
