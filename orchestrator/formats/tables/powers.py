"""Real and reactive power, from whichever of kW, kvar, kVA and power factor a row has."""

from __future__ import annotations

import math
import re

from orchestrator.formats.tables.rows import Row
from orchestrator.model.elements import ABC

_SENSE = re.compile(r"(.*?)\s*\(?(?:(lead|leading|cap)|lag|lagging|ind)\.?\)?", re.IGNORECASE)
_LEAST_IMPLIED_PF = 0.7  # below this, the kVA is more likely the transformer's than the load's
_ROUNDING = 0.01


def load_kva(row: Row) -> complex:
    if "kw" not in row and "kva" in row:
        if "pf" not in row:
            raise row.error("a load in kVA needs pf, its power factor")
        kw = row.number("kva") * _power_factor(row)[0]
    else:
        kw = row.number("kw")
    if "kvar" in row or ("pf" not in row and "kva" not in row):
        return complex(kw, row.number("kvar"))
    if "pf" in row:
        return complex(kw, kvar_at_pf(row, kw))
    kva = row.number("kva", least=0)
    if not _LEAST_IMPLIED_PF * kva <= kw <= kva:
        raise row.error(f"{kw:g} kW of {kva:g} kVA is no likely load; give kvar or pf")
    return complex(kw, math.sqrt(kva**2 - kw**2))


def phase_loads_kva(row: Row) -> dict[str, complex]:
    """By phase, for a row with a power for each; one with none is left out."""
    found = {}
    for phase in ABC:
        if f"kw_{phase}" in row or f"kvar_{phase}" in row:
            kw = row.number(f"kw_{phase}")
            by_pf = "pf" in row and f"kvar_{phase}" not in row
            found[phase] = complex(kw, kvar_at_pf(row, kw) if by_pf else row.number(f"kvar_{phase}"))
    total = sum(found.values())
    for column, value in (("kw", total.real), ("kvar", total.imag)) if found else ():
        if not math.isclose(row.number(column, value), value, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            raise row.error(f"{row.label(column)} is {row.text(column)}, but its phases add up to {value:g}")
    return {phase: kva for phase, kva in found.items() if kva} or found


def kvar_at_pf(row: Row, kw: float) -> float:
    """Positive if it lags."""
    if not kw:
        return 0.0
    pf, leads = _power_factor(row)
    return kw * math.tan(math.acos(pf)) * (-1 if leads else 1)


def _power_factor(row: Row) -> tuple[float, bool]:
    text = row.text("pf")
    sense = _SENSE.fullmatch(text)
    pf = row.measure("pf", sense[1] if sense else row.cells["pf"])
    if not 0 < pf <= 1:  # programs differ on what a negative one means
        raise row.error(f'{row.label("pf")} is {text}, not a power factor such as 0.9, 90% or "0.9 leading"')
    return pf, bool(sense and sense[2])
