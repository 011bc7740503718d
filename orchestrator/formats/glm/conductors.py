"""Line constants from GridLAB-D's conductors and spacings, by the modified Carson equations and Kron reduction.

The method is that of Kersting, Distribution System Modeling and Analysis, chapters 4 and 5, as GridLAB-D applies it.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.formats.glm.catalogue import Catalogue, phases_of
from orchestrator.formats.glm.network import KM_PER_MILE, polarity
from orchestrator.formats.glm.values import GlmObject
from orchestrator.model.elements import SPLIT, LineCode, Matrix, Phases

_EARTH_OHM_M = 100.0
_PERMITTIVITY_NF_PER_MILE = {"air": 14.24, "vacuum": 14.20}  # as GridLAB-D rounds them

Cells = NDArray[np.complex128]


@dataclass(frozen=True)
class _Wire:
    position: str  # A, B, C or N
    gmr_ft: float
    ohm_per_mile: float
    around_ft: float = 0.0  # for a neutral or shield around a cable, its distance from that cable's core


class Constructions:
    def __init__(self, catalogue: Catalogue, frequency_hz: float) -> None:
        self._catalogue, self._frequency_hz = catalogue, frequency_hz
        self._capacitance = catalogue.settings.word("line_capacitance") in ("TRUE", "1")
        self._codes: dict[tuple[object, ...], LineCode] = {}
        self._names: set[str] = set()

    def code(self, line: GlmObject) -> LineCode:
        phases, neutral = phases_of(line), "N" in line.word("phases")
        classes = "triplex_line_configuration" if line.glm_class == "triplex_line" else "line_configuration"
        configuration = self._catalogue.target(line, "configuration", classes)
        if (line.glm_class == "triplex_line") != (phases == SPLIT):
            raise line.error("must have phases with S if, and only if, it is a triplex_line")
        key = (configuration, line.glm_class, phases, neutral)
        if key not in self._codes:
            try:
                with np.errstate(all="raise"):
                    z_ohm, c_nf, rated = self._constants(configuration, line.glm_class, phases, neutral)
            except (ArithmeticError, np.linalg.LinAlgError):
                raise configuration.error("has sizes or distances that give no impedance") from None
            name = stem = self._catalogue.name(configuration)
            for copy in itertools.count(1):
                if name not in self._names:
                    break
                name = f"{stem} {''.join(phases)}" + (f" {copy}" if copy > 1 else "")
            self._names.add(name)
            if np.abs(z_ohm - z_ohm.T).max() > 1e-6 * np.abs(z_ohm).max():
                self._catalogue.notes.add("an impedance matrix that is not symmetric is averaged", name)
            self._codes[key] = LineCode(
                name=name,
                phases=phases,
                r_ohm_per_km=_per_km(z_ohm.real),
                x_ohm_per_km=_per_km(z_ohm.imag),
                c_nf_per_km=_per_km(c_nf * self._capacitance),
                rating_a=_rating_a(rated, "continuous"),
                emergency_a=_rating_a(rated, "emergency"),
                underground=line.glm_class == "underground_line",
            )
        return self._codes[key]

    def _constants(
        self, configuration: GlmObject, glm_class: str, phases: Phases, neutral: bool
    ) -> tuple[Cells, NDArray[np.float64], list[GlmObject]]:
        """Impedances, capacitances, and the objects that may state ratings."""
        c_nf = np.zeros((len(phases), len(phases)))
        numbers = [phase[1] if phase in SPLIT else "abc".index(phase) + 1 for phase in phases]
        if any(configuration.phasor(f"z{n}{n}", "Ohm/mile") for n in (1, 2, 3)):
            z_ohm = np.array([[configuration.phasor(f"z{i}{j}", "Ohm/mile") for j in numbers] for i in numbers])
            c_nf = np.array([[configuration.real(f"c{i}{j}", "nF/mile") for j in numbers] for i in numbers])
            return z_ohm * [[polarity(phase)] for phase in phases], c_nf, [configuration]
        positions = ["1", "2"] if phases == SPLIT else [phase.upper() for phase in phases]
        positions += ["N"] * (phases == SPLIT or (neutral and "conductor_N" in configuration))
        kind = f"{glm_class}_conductor"
        conductors = {x: self._catalogue.target(configuration, f"conductor_{x}", kind) for x in positions}
        apart_ft: dict[frozenset[str], float] = {}
        if phases == SPLIT:
            diameter_ft = configuration.positive("diameter", "in") / 12
            insulation_ft = configuration.real("insulation_thickness", "in") / 12
            for pair in map(frozenset, itertools.combinations(positions, 2)):
                apart_ft[pair] = diameter_ft + insulation_ft * (1 if "N" in pair else 2)
        elif "spacing" in configuration:
            spacing = self._catalogue.target(configuration, "spacing", "line_spacing")
            for first, second in itertools.combinations([*positions, "E"], 2):
                apart_ft[frozenset((first, second))] = spacing.real(f"distance_{first}{second}", "ft")
        if glm_class == "underground_line":
            wires = [
                _Wire(x, each.real("conductor_gmr", "ft"), each.real("conductor_resistance", "Ohm/mile"))
                for x, each in conductors.items()
            ]
            wires += [sheath for x, each in conductors.items() if x != "N" and (sheath := _sheath(x, each))]
            if self._capacitance:
                c_nf = np.diag([_cable_nf_per_mile(conductors[x]) for x in positions[: len(phases)]])
        else:
            wires = [
                _Wire(x, each.real("geometric_mean_radius", "ft"), each.real("resistance", "Ohm/mile"))
                for x, each in conductors.items()
            ]
            if self._capacitance and phases != SPLIT:
                c_nf = self._overhead_nf_per_mile(configuration, conductors, apart_ft)[: len(phases), : len(phases)]
        if not all(wire.gmr_ft > 0 for wire in wires[: len(phases)]):
            raise configuration.error("has a conductor without a geometric mean radius")
        wires = [wire for wire in wires if wire.gmr_ft > 0]
        primitive = np.array([[self._carson(first, second, apart_ft) for second in wires] for first in wires])
        reduced = np.linalg.inv(np.linalg.inv(primitive)[: len(phases), : len(phases)])
        return reduced.astype(complex), c_nf, [conductors[x] for x in positions[: len(phases)]]

    def _carson(self, first: _Wire, second: _Wire, apart_ft: dict[frozenset[str], float]) -> complex:
        """Ohms per mile. As in GridLAB-D, wires that are given no distance are not coupled."""
        if first is second:
            distance_ft = first.gmr_ft
        elif first.position == second.position:
            distance_ft = first.around_ft + second.around_ft
        else:
            distance_ft = apart_ft.get(frozenset((first.position, second.position)), 0.0)
        if distance_ft <= 0:
            return 0j
        depth = 7.6786 + math.log(_EARTH_OHM_M / self._frequency_hz) / 2
        earth_ohm = complex(0.00158836, 0.00202237 * (depth - math.log(distance_ft))) * self._frequency_hz
        return earth_ohm + (first.ohm_per_mile if first is second else 0)

    def _overhead_nf_per_mile(
        self, configuration: GlmObject, conductors: dict[str, GlmObject], apart_ft: dict[frozenset[str], float]
    ) -> NDArray[np.float64]:
        heights_ft = {x: apart_ft.get(frozenset((x, "E")), 0.0) for x in conductors}
        radii_ft = {x: each.real("diameter", "in") / 24 for x, each in conductors.items()}
        if min(*heights_ft.values(), *radii_ft.values()) <= 0:
            self._catalogue.notes.add(
                "as in GridLAB-D, an overhead line without heights or diameters has no capacitance", configuration.name
            )
            return np.zeros((len(conductors), len(conductors)))

        def potential(first: str, second: str) -> float:
            if first == second:
                return math.log(2 * heights_ft[first] / radii_ft[first])
            direct_ft = apart_ft[frozenset((first, second))]
            image_ft = math.sqrt(direct_ft**2 + 4 * heights_ft[first] * heights_ft[second])
            return math.log(image_ft / direct_ft) if direct_ft > 0 else 0.0

        inverse = np.linalg.inv([[potential(first, second) for second in conductors] for first in conductors])
        return np.asarray(2 * math.pi * _PERMITTIVITY_NF_PER_MILE["air"] * inverse, dtype=float)


def _ring_ft(cable: GlmObject) -> float:
    return (cable.real("outer_diameter", "in") - cable.real("neutral_diameter", "in")) / 24


def _sheath(position: str, cable: GlmObject) -> _Wire | None:
    """A tape shield or a ring of neutral strands, as one wire."""
    if (shield_ft := cable.real("shield_gmr", "ft")) > 0:
        return _Wire(position, shield_ft, cable.real("shield_resistance", "Ohm/mile"), shield_ft)
    strands, ring_ft, gmr_ft = int(cable.real("neutral_strands")), _ring_ft(cable), cable.real("neutral_gmr", "ft")
    if min(strands, ring_ft, gmr_ft) <= 0:
        return None
    ring_gmr_ft = ring_ft * (gmr_ft * strands / ring_ft) ** (1 / strands)
    return _Wire(position, ring_gmr_ft, cable.real("neutral_resistance", "Ohm/mile") / strands, ring_ft)


def _cable_nf_per_mile(cable: GlmObject) -> float:
    core_in, strands = cable.real("conductor_diameter", "in"), int(cable.real("neutral_strands"))
    strand_in, ring_ft = cable.real("neutral_diameter", "in"), _ring_ft(cable)
    shield_in = cable.real("shield_diameter", "in") - cable.real("shield_thickness", "in")
    if cable.real("shield_gmr", "ft") > 0:
        shape = math.log(shield_in / core_in) if min(shield_in, core_in) > 0 else 0.0
    elif _sheath("", cable) and min(core_in, strand_in) > 0:
        shape = math.log(24 * ring_ft / core_in) - math.log(strands * strand_in / 24 / ring_ft) / strands
    else:
        shape = 0.0
    relative = cable.real("insulation_relative_permitivitty", default=1.0)
    return 2 * math.pi * _PERMITTIVITY_NF_PER_MILE["vacuum"] * relative / shape if shape else 0.0


def _rating_a(holders: list[GlmObject], duty: str) -> float | None:
    ratings_a = [each.real(f"rating.{season}.{duty}", "A") for each in holders for season in ("summer", "winter")]
    return min((rating_a for rating_a in ratings_a if rating_a > 0), default=None)


def _per_km(per_mile: NDArray[np.float64]) -> Matrix:
    return tuple(tuple(row) for row in ((per_mile + per_mile.T) / 2 / KM_PER_MILE).tolist())
