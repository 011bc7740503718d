"""Line constructions from the codes table."""

from __future__ import annotations

import re
from dataclasses import replace

from orchestrator.formats.tables.impedances import capacitance_nf_per_km, sequence_code
from orchestrator.formats.tables.rows import Row
from orchestrator.model.elements import ABC, LineCode, ordered


def line_code(name: str, rows: list[Row], frequency_hz: float) -> LineCode:
    if "entry" in rows[0].table.headings:
        code = _from_entries(name, rows, frequency_hz)
    elif len(rows) > 1:
        raise rows[1].table.not_understood(
            f'the entry, such as ab, of each row of code "{name}"', "entry", rows[1].skipped
        )
    else:
        code = sequence_code(rows[0], name, ABC, frequency_hz)
    return replace(
        code,
        rating_a=min((row.number("rating_a", above=0) for row in rows if "rating_a" in row), default=None),
        emergency_a=min((row.number("emergency_a", above=0) for row in rows if "emergency_a" in row), default=None),
        underground=any(row.flag("underground") for row in rows),
    )


def _from_entries(name: str, rows: list[Row], frequency_hz: float) -> LineCode:
    """One row for each entry on or above the diagonal; a mutual entry that is left out is zero."""
    entries: dict[frozenset[str], tuple[float, ...]] = {}
    for row in rows:
        pair = re.findall(r"s[12]|[abc]", row.text("entry").lower())
        if len(pair) != 2 or "".join(pair) != row.text("entry").lower():
            raise row.error(f'entry is "{row.text("entry")}", not two phases such as aa, ab or s1s2')
        if "r0_ohm_per_km" in row or "x0_ohm_per_km" in row:
            raise row.error("give a code either entries or a zero-sequence impedance, not both")
        values = (row.number("r_ohm_per_km"), row.number("x_ohm_per_km"), capacitance_nf_per_km(row, frequency_hz))
        if entries.setdefault(frozenset(pair), values) != values:
            raise row.error(f'code "{name}" already has another value for this entry')
    phases = ordered({phase for pair in entries for phase in pair})
    for phase in phases:
        if frozenset([phase]) not in entries:
            raise rows[0].error(f'code "{name}" has no entry {phase}{phase}')
    r, x, c = (
        tuple(tuple(entries.get(frozenset((first, second)), (0.0,) * 3)[part] for second in phases) for first in phases)
        for part in range(3)
    )
    return LineCode(name=name, phases=phases, r_ohm_per_km=r, x_ohm_per_km=x, c_nf_per_km=c)
