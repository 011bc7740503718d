"""An element's details in its GridLAB-D object: as its class and properties where it has them, or else as a remark."""

from __future__ import annotations

import math
from dataclasses import dataclass

from orchestrator.formats.details import DER_RATINGS, details, remark
from orchestrator.formats.templating import number
from orchestrator.model.elements import NEGLIGIBLE_OHM, SPLIT, Element, Line

_LUMPED_KM = 0.0011  # no conductor, only the metre that an importer gives a switch


@dataclass(frozen=True)
class ObjectDetails:
    lines: list[str]
    device_class: str | None = None  # instead of a switch or a line


def object_details(element: Element, owner: str | None, protection: bool, recorded: bool) -> ObjectDetails:
    """Only with `protection` can the object trip. If the element is `recorded`, its record holds all of this."""
    rest, lines, device_class = details(element), [], None
    if rest.pop("part_of", None) and owner:
        rest["part_of"] = owner
    if "phase_kva" in rest:
        rest |= {name: getattr(element, name) for name in DER_RATINGS}
    if "repair_h" in rest:
        lines.append(f"mean_repair_time {number(rest.pop('repair_h') * 3600)};")
    if isinstance(element, Line) and "emergency_a" in rest:
        amps = number(rest.pop("emergency_a"))
        lines += [
            f"emergency_rating_{x.upper()} {amps};" for x in ("ab" if element.phases[0] in SPLIT else element.phases)
        ]
    if isinstance(element, Line) and element.device and protection and not recorded:
        device, ohm = details(element.device), _lumped_ohm(element)
        kind = device.pop("kind", None)
        if ohm and (kind in ("recloser", "sectionalizer") or (kind == "fuse" and element.closed and _fits_a_fuse(ohm))):
            device_class = kind
            if kind == "fuse":
                del device["remote"]
                lines.append(f"fuse_resistance {number(2 * ohm.real)};")
                lines += [f"current_limit {number(device.pop('rating_a'))};"] if "rating_a" in device else []
            else:
                lines.append(f"switch_impedance {number(ohm.real)}{ohm.imag:+.12g}j;")
            del rest["device"]
            rest |= {"device": device} if device else {}
    if rest and not recorded:
        lines.append(f"// also {remark(rest)}")
    return ObjectDetails(lines, device_class)


def _fits_a_fuse(ohm: complex) -> bool:
    """GridLAB-D makes a fuse's impedance `fuse_resistance` / (1 + j)."""
    return math.isclose(ohm.real, -ohm.imag, rel_tol=1e-6) or abs(ohm) < 1.5 * NEGLIGIBLE_OHM


def _lumped_ohm(line: Line) -> complex | None:
    """The impedance of each phase, if GridLAB-D's switches can have it."""
    if line.phases[0] in SPLIT:
        return None
    if not line.code:
        return NEGLIGIBLE_OHM * (1 + 1j)
    own = complex(line.code.r_ohm_per_km[0][0], line.code.x_ohm_per_km[0][0])
    uncoupled = all(
        abs(complex(r, x) - own * (row == column)) <= 1e-9 * abs(own)
        for row, cells in enumerate(zip(line.code.r_ohm_per_km, line.code.x_ohm_per_km, strict=True))
        for column, (r, x) in enumerate(zip(*cells, strict=True))
    )
    # GridLAB-D puts its default in place of a part that is zero.
    return own * line.length_km if uncoupled and line.length_km <= _LUMPED_KM and own.real and own.imag else None
