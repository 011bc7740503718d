"""A line's length and construction, from the columns that its row has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from orchestrator.formats.tables.clues import IMPEDANCE
from orchestrator.formats.tables.grid import shown
from orchestrator.formats.tables.headings import Fit, is_remark
from orchestrator.formats.tables.numbers import decimal_mark
from orchestrator.formats.tables.rows import Row
from orchestrator.formats.tables.units import KM, key_of
from orchestrator.model.elements import LineCode, Phases
from orchestrator.model.errors import did_you_mean

_WHOLE, _PER_KM = ("r_ohm", "x_ohm"), ("r_ohm_per_km", "x_ohm_per_km")


def length_km_of(row: Row) -> float:
    """Zero if the row has none."""
    if "length_km" not in row:
        return 0.0
    heading = row.headings["length_km"]
    if "length_unit" in row:
        unit = KM.get(key_of(row.text("length_unit")))
        if heading.fit == Fit.NO_UNIT and unit:
            row.headings["length_km"] = replace(heading, fit=Fit.WORDED, unit=unit)
        elif (
            heading.fit == Fit.NO_UNIT
            or "ohm" in key_of(row.text("length_unit"))
            or (unit and unit != (heading.unit or KM["km"]))
        ):
            raise row.error(f'{row.label("length_unit")} is "{row.text("length_unit")}", which does not fit the length')
    return row.number("length_km", least=0)


def has_impedance(row: Row) -> bool:
    return any(column in row for column in (*_WHOLE, *_PER_KM))


def named_code(row: Row, codes: Mapping[str, LineCode]) -> LineCode | None:
    """A column such as `Conductor` beside an impedance only describes the line."""
    if "code" not in row or (has_impedance(row) and row.headings["code"].fit != Fit.EXACT):
        return None
    if has_impedance(row):
        raise row.error("give a line either a code or r_ohm and x_ohm, not both")
    if (name := row.text("code")) not in codes:
        raise row.error(f'{row.label("code")} "{name}" is not in the codes table{did_you_mean(name, codes)}')
    return codes[name]


def own_code(row: Row, name: str, phases: Phases, length_km: float, frequency_hz: float) -> LineCode | None:
    """From the row's impedance, whole or for each unit of length. None if that is zero."""
    if not length_km and any(column in row for column in _PER_KM) and not all(column in row for column in _WHOLE):
        if "length_km" in row or not any(row.number(column, 0.0) for column in _PER_KM):
            return None
        if "length_km" not in row.table.headings:
            raise row.table.not_understood("the length for an impedance per length", "length_km", row.skipped)
        raise row.error("the impedance is per unit of length, so the line needs a length")
    code = sequence_code(row, name, phases, frequency_hz, length_km or 1.0)
    return code if code.r_ohm_per_km[0][0] or code.x_ohm_per_km[0][0] else None


def sequence_code(row: Row, name: str, phases: Phases, frequency_hz: float, length_km: float = 1.0) -> LineCode:
    """Without a zero-sequence impedance, the phases are not coupled."""

    def per_km(column: str, least: float | None) -> float:
        if f"{column}_per_km" in row and (column not in row or row.headings[column].fit == Fit.NO_UNIT):
            return row.number(f"{column}_per_km", least=least)
        if column not in row and row.skipped:
            wanted = column if column in row.table.layout.columns else f"{column}_per_km"
            raise row.table.not_understood(wanted, wanted, row.skipped)
        return row.number(column if column in row.table.layout.columns else f"{column}_per_km", least=least) / length_km

    z1 = z0 = complex(per_km("r_ohm", 0), per_km("x_ohm", None))
    if any(f"{part}0_ohm{per}" in row for part in "rx" for per in ("", "_per_km")):
        z0 = complex(per_km("r0_ohm", 0), per_km("x0_ohm", None))
    code = LineCode.symmetric(name, phases, z1 + (z0 - z1) / 3, (z0 - z1) / 3)
    c_nf = capacitance_nf_per_km(row, frequency_hz)
    diagonal = tuple(tuple(c_nf if first == second else 0.0 for second in phases) for first in phases)
    return replace(code, c_nf_per_km=diagonal, underground=row.flag("underground"))


def capacitance_nf_per_km(row: Row, frequency_hz: float) -> float:
    return row.number("c_nf_per_km", 1000 * row.number("b_us_per_km", 0.0) / (2 * math.pi * frequency_hz))


def check_bare(row: Row, is_switch: bool, among_lines: bool) -> None:
    """A row without an impedance is a bare switch only if nothing that was skipped may be one."""
    columns = IMPEDANCE.columns.split()
    no_column = not any(column in row.table.headings for column in columns)
    suspects = [
        heading
        for heading, cell in row.skipped.items()
        if IMPEDANCE.fits(heading, [shown(cell)])
        or (decimal_mark(shown(cell)) and not is_remark(heading) and _only_on_bare_rows(row, heading))
        or (no_column and not is_remark(heading) and (among_lines or any(map(str.isdigit, shown(cell)[:1]))))
    ]
    if suspects or (no_column and not is_switch):
        raise row.table.not_understood("an impedance", "r_ohm", suspects)
    if not is_switch:
        raise row.error("a line that is not a switch needs a code and a length, or r_ohm and x_ohm")


def _only_on_bare_rows(row: Row, heading: str) -> bool:
    return not any(heading in each.skipped and ("code" in each or has_impedance(each)) for each in row.table.rows)
