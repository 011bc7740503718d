"""`Rules` as the native engine takes them: a number for each place at which a limit applies."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.engines.native.layout import Limits, Results
from orchestrator.engines.native.network import Numbering
from orchestrator.model.elements import Branch
from orchestrator.operations.feasibility import ROUNDING
from orchestrator.operations.limits import Place, Rules

Floats = NDArray[np.float64]
CODES = ("undervoltage", "overvoltage", "overload", "unbalance")
_TURNS = np.array([cmath.rect(1, 2 * cmath.pi / 3 * turn) for turn in range(3)])  # wine has no complex np.exp


@dataclass(frozen=True, eq=False)
class LimitArrays:
    """Places are numbered through `CODES`: by node and phase measured against (twice), by terminal, and by bus."""

    numbering: Numbering
    rules: Rules
    limit: Floats  # in pu or per cent; a lower limit is negated, so that every one is a ceiling
    tolerated: Floats

    @classmethod
    def of(cls, numbering: Numbering, rules: Rules) -> LimitArrays:
        feeder = numbering.feeder
        bands_pu = np.tile([0.0, math.inf], (len(numbering.network.nodes), 1))
        by_bus = np.array([rules.voltage_band_pu(bus) for bus in feeder.buses])
        bands_pu[: len(feeder.nodes)] = by_bus.repeat([len(bus.phases) for bus in feeder.buses], axis=0)
        loading_pct = np.full(len(numbering.terminals), math.inf)
        for terminal in np.flatnonzero(numbering.network.terminals["pct_per_a"]).tolist():
            key, node = numbering.terminals[terminal]
            if isinstance(branch := feeder.by_key[key], Branch):
                loading_pct[terminal] = rules.loading_limit_pct(feeder, branch, node)
        unbalance_pct = np.full(len(feeder.buses), rules.unbalance_pct or math.inf)
        limit = np.concatenate([-bands_pu[:, 0].repeat(3), bands_pu[:, 1].repeat(3), loading_pct, unbalance_pct])
        arrays = cls(numbering, rules, limit, np.zeros(len(limit)))
        for place, excess in rules.tolerated.items():
            arrays.tolerated[arrays._numbers(place)] = excess
        return arrays

    @property
    def size(self) -> int:
        return len(self.limit)

    @cached_property
    def spans(self) -> dict[str, slice]:
        net = self.numbering.network
        stops = np.cumsum([0, 3 * len(net.nodes), 3 * len(net.nodes), len(net.terminals), net.bus_count]).tolist()
        return {code: slice(*stops[index : index + 2]) for index, code in enumerate(CODES)}

    @cached_property
    def ceiling(self) -> Floats:
        return self.limit + np.maximum(self.tolerated, ROUNDING)

    @cached_property
    def squared(self) -> Limits:
        low, high, loading, unbalance = (self.ceiling[span] for span in self.spans.values())
        return Limits(
            low_pu2=np.minimum(low, 0).reshape(-1, 3) ** 2,
            high_pu2=high.reshape(-1, 3) ** 2,
            loading_pct2=loading**2,
            unbalance2=np.zeros(0) if self.rules.unbalance_pct is None else (unbalance / 100) ** 2,
        )

    def phasors(self, raw: Results) -> NDArray[np.complex128]:
        """For each state, what is measured at each place but the first `undervoltage` ones, which repeat the next."""
        net = self.numbering.network
        unbalance_pct = np.zeros((len(raw.measured_pu), net.bus_count), complex)
        if self.rules.unbalance_pct is not None:
            buses = net.elements[: net.bus_count]
            three = np.flatnonzero((buses["stop"] - buses["first"] == 3) & (net.nodes["judged"][buses["first"]] > 0))
            voltages_pu = raw.voltages_pu[:, buses["first"][three, None] + np.arange(3)]
            forward, backward = voltages_pu @ _TURNS, voltages_pu @ _TURNS.conj()
            with np.errstate(all="ignore"):
                ratio = np.where(abs(forward) > abs(backward), backward / forward, forward / backward)
            unbalance_pct[:, three] = np.where((voltages_pu != 0).all(axis=2), 100 * ratio, 0)
        return np.hstack([raw.measured_pu, raw.currents_a * net.terminals["pct_per_a"], unbalance_pct])

    def excess(self, raw: Results) -> Floats:
        """For each state, how far each place is past its limit, whatever is tolerated; negative within it."""
        sizes = abs(self.phasors(raw))
        voltages_pu = sizes[:, self.spans["undervoltage"]]
        return np.asarray(np.hstack([np.where(voltages_pu > 0, -voltages_pu, -math.inf), sizes]) - self.limit)

    def tolerating(self, excess: Floats, most: Floats | float = math.inf) -> LimitArrays:
        """As `feasibility.tolerating`, with no more than `most` newly tolerated. Itself, if nothing is."""
        wanted = np.where(excess > ROUNDING, np.minimum(excess + self._margins + ROUNDING, most), 0)
        return replace(self, tolerated=np.maximum(self.tolerated, wanted)) if (wanted > self.tolerated).any() else self

    def as_rules(self, slack: float = 0.0) -> Rules:
        """What is tolerated grows by `slack`, in pu or as a share of a rating, since engines differ a little."""
        tolerated: dict[Place, float] = {}
        for number in np.flatnonzero(self.tolerated).tolist():
            place = self.place(number)
            excess = self.tolerated.item(number) + slack * (1 if place[0].endswith("voltage") else 100)
            tolerated[place] = max(tolerated.get(place, 0), excess)
        return replace(self.rules, tolerated=tolerated)

    def place(self, number: int) -> Place:
        feeder = self.numbering.feeder
        code, span = next(item for item in self.spans.items() if number < item[1].stop)
        number -= span.start
        if code == "overload":
            key, (_, phase) = self.numbering.terminals[number]
            return code, key, phase
        if code == "unbalance":
            return code, feeder.buses[number].key, ""
        bus, phase = feeder.nodes[number // 3]
        other = feeder.bus[bus].phases[number % 3]
        return code, f"bus {bus}", phase if other == phase else phase + other

    @property
    def _margins(self) -> Floats:
        return np.repeat([self.rules.margin(code) for code in CODES], [s.stop - s.start for s in self.spans.values()])

    def _numbers(self, place: Place) -> list[int]:
        code, key, _ = place
        if code not in CODES or key not in self.numbering.element:
            return []
        net, index = self.numbering.network, self.numbering.element[key]
        first, stop = int(net.elements["first"][index]), int(net.elements["stop"][index])
        if code == "overload":
            own = list(self.numbering.terminals_of(key))
        elif code == "unbalance":
            own = [index]
        else:
            own = [3 * node + other for node in range(first, stop) for other in range(stop - first)]
        return [number for each in own if self.place(number := self.spans[code].start + each) == place]
