"""Line constructions. GridLAB-D computes those that are given by conductors and spacings, on a mile of each."""

from __future__ import annotations

import itertools
import math
import re

import numpy as np
from numpy.typing import NDArray

from orchestrator.formats.glm.allowed import LINES
from orchestrator.formats.glm.catalogue import Catalogue, letters_of, phases_of
from orchestrator.formats.glm.network import FEET_PER_MILE, KM_PER_MILE, polarity
from orchestrator.formats.glm.original import SafeModel
from orchestrator.formats.glm.solution import link_letter
from orchestrator.formats.glm.values import GlmObject, number
from orchestrator.model.elements import SPLIT, LineCode, Matrix

DUMP_FILE = "impedances.xml"
_SYMMETRIC = 1e-6

Cells = NDArray[np.complex128]
_Key = tuple[GlmObject, str, str]  # the configuration, and the class and phases of a line


class Constructions:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._frequency_hz = catalogue.powerflow.positive("nominal_frequency")
        self._codes: dict[_Key, tuple[LineCode, Cells]] = {}
        self._names: set[str] = set()
        keys = dict.fromkeys(self._key(line) for line in catalogue.of(*LINES) if not catalogue.is_part(line))
        self._samples = [key for key in keys if not any(key[0].phasor(f"z{n}{n}") for n in (1, 2, 3))]
        self._dumped: dict[_Key, dict[str, complex]] = {}

    def _key(self, line: GlmObject) -> _Key:
        triplex = line.glm_class == "triplex_line"
        if triplex != (phases_of(line) == SPLIT):
            raise line.error("must have phases with S if, and only if, it is a triplex_line")
        configuration = self._catalogue.target(line, "configuration", "triplex_" * triplex + "line_configuration")
        return configuration, line.glm_class, "AS" if triplex else letters_of(line) + "N" * ("N" in line.word("phases"))

    def sample_text(self, model: SafeModel) -> str:
        """A model without load that has a mile of each construction to be computed, and dumps their matrices."""
        if not self._samples:
            return ""
        capacitance = self._catalogue.powerflow.word("line_capacitance")
        settings = f"solver_method FBS; nominal_frequency {self._frequency_hz!r}; line_capacitance {capacitance};"
        lines = [f"module powerflow {{ {settings} }}", model.library_text()]
        for index, (configuration, glm_class, phases) in enumerate(self._samples):
            node = f"object {'triplex_' * ('S' in phases)}node {{ phases {phases}; nominal_voltage 120;"
            lines += [
                f"{node} name start_of_sample_{index}; bustype SWING; }}",
                f"{node} name end_of_sample_{index}; }}",
                f"object {glm_class} {{ name sample_{index}; phases {phases}; length {FEET_PER_MILE};",
                f"from start_of_sample_{index}; to end_of_sample_{index};",
                f"configuration {model.labels[configuration]}; }}",
            ]
        return "\n".join([*lines, f"object impedance_dump {{ filename {DUMP_FILE}; }}", ""])

    def take(self, dump: str) -> None:
        for index, text in re.findall(r"<name>sample_(\d+)</name>(.*?)</c_matrix>", dump, re.DOTALL):
            cells = re.findall(r"<([bc]\d\d)>([^<]*)<", text)
            self._dumped[self._samples[int(index)]] = {name: number(value) for name, value in cells}

    def code(self, line: GlmObject, solved: bool) -> LineCode:
        key = self._key(line)
        if key not in self._codes:
            self._codes[key] = self._construction(key, line)
        code, z_ohm = self._codes[key]
        skew_ohm = (z_ohm - z_ohm.T) / 2
        if (share := np.abs(skew_ohm).max() / np.abs(z_ohm).max()) < _SYMMETRIC:
            return code
        currents_a = np.array([line.phasor(f"current_out_{link_letter(x)}") if solved else 0 for x in code.phases])
        self._catalogue.notes.add(
            f"construction {code.name} is not symmetric, by {100 * share:.2g}% of its impedance, so its lines get "
            "symmetric matrices that drop the same voltage at their solved currents only",
            line.name,
        )
        if not np.abs(currents_a).max() > 1e-6:
            return code
        # The least symmetric matrix that does to these currents what the skew part does.
        half = np.outer(skew_ohm @ currents_a, currents_a.conj()) / np.vdot(currents_a, currents_a)
        fitted_ohm = z_ohm + 2 * half
        own = {"r_ohm_per_km": _per_km(fitted_ohm.real), "x_ohm_per_km": _per_km(fitted_ohm.imag)}
        return LineCode(**{**vars(code), **own, "name": self._new_name(f"{code.name} in {line.name}", code.phases)})

    def _construction(self, key: _Key, line: GlmObject) -> tuple[LineCode, Cells]:
        """With its impedances in ohms a mile, which may not be symmetric."""
        configuration, phases = key[0], phases_of(line)
        numbers = ["ABC".index(link_letter(phase)) + 1 for phase in phases]
        cells = [[f"{row}{column}" for column in numbers] for row in numbers]
        if dumped := self._dumped.get(key):
            z_ohm, c_siemens = (np.array([[dumped[kind + cell] for cell in row] for row in cells]) for kind in "bc")
            if not np.isfinite(z_ohm + c_siemens).all() or not z_ohm.diagonal().all():
                raise configuration.error(f"gives {line.glm_class} {line.name} no impedance on one of its phases")
            y_siemens = c_siemens - c_siemens @ z_ohm @ c_siemens / 4  # of the pi section whose c matrix this is
            c_nf = (y_siemens.imag * 1e9 / (2 * math.pi * self._frequency_hz)).round(6)
            names = (f"conductor_{phase[-1].upper()}" for phase in phases)
            rated = [self._catalogue.target(configuration, name) for name in names if name in configuration]
        else:
            z_ohm = np.array([[configuration.phasor(f"z{cell}") for cell in row] for row in cells])
            if not z_ohm.any():
                raise configuration.error(f"gives {line.glm_class} {line.name} no impedance on its phases")
            c_nf = np.array([[configuration.real(f"c{cell}") for cell in row] for row in cells])
            c_nf *= self._catalogue.powerflow.word("line_capacitance") == "TRUE"
            rated = [configuration]
        z_ohm = z_ohm * [[polarity(phase)] for phase in phases]
        code = LineCode(
            name=self._new_name(self._catalogue.name(configuration), phases),
            phases=phases,
            r_ohm_per_km=_per_km(z_ohm.real),
            x_ohm_per_km=_per_km(z_ohm.imag),
            c_nf_per_km=_per_km(c_nf),
            rating_a=_rating_a(rated, "continuous"),
            emergency_a=_rating_a(rated, "emergency"),
            underground=line.glm_class == "underground_line",
        )
        return code, z_ohm

    def _new_name(self, stem: str, phases: tuple[str, ...]) -> str:
        phased = f"{stem} {''.join(phases)}"
        names = itertools.chain((stem, phased), (f"{phased} {copy}" for copy in itertools.count(2)))
        self._names.add(name := next(each for each in names if each not in self._names))
        return name


def _rating_a(holders: list[GlmObject], duty: str) -> float | None:
    """Only those that are stated, since GridLAB-D's defaults for these mean nothing."""
    names = [f"rating.{season}.{duty}" for season in ("summer", "winter")]
    ratings_a = [each.real(name) for each in holders for name in names if name in each]
    return min((rating_a for rating_a in ratings_a if rating_a > 0), default=None)


def _per_km(per_mile: NDArray[np.float64]) -> Matrix:
    return tuple(tuple(row) for row in ((per_mile + per_mile.T) / 2 / KM_PER_MILE).tolist())
