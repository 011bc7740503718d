"""Line constructions from the codes table."""

from __future__ import annotations

import re
from collections.abc import Iterator

from orchestrator.formats.tables.sheet import Row
from orchestrator.model.elements import KM_PER_UNIT, LineCode, ordered


def line_code(name: str, rows: list[Row]) -> LineCode:
    """One row for each entry on or above the diagonal; a mutual entry that is left out is zero."""
    entries: dict[frozenset[str], tuple[float, ...]] = {}
    for row in rows:
        pair = re.findall(r"s[12]|[abc]", row.text("entry").lower())
        if len(pair) != 2 or "".join(pair) != row.text("entry").lower():
            raise row.error(f'entry is "{row.text("entry")}", not two phases such as aa, ab or s1s2')
        values = tuple(_per_km(row))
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
    return LineCode(
        name=name,
        phases=phases,
        r_ohm_per_km=r,
        x_ohm_per_km=x,
        c_nf_per_km=c,
        rating_a=min((row.number("rating_a", above=0) for row in rows if "rating_a" in row), default=None),
        emergency_a=min((row.number("emergency_a", above=0) for row in rows if "emergency_a" in row), default=None),
        underground=any(row.flag("underground") for row in rows),
    )


def _per_km(row: Row) -> Iterator[float]:
    for quantity in ("r_ohm", "x_ohm", "c_nf"):
        values = [
            row.number(column) / km for unit, km in KM_PER_UNIT.items() if (column := f"{quantity}_per_{unit}") in row
        ]
        if len(values) > 1 or (not values and quantity != "c_nf"):
            raise row.error(
                f"the entry needs one value of {quantity}, such as {quantity}_per_km or {quantity}_per_mile"
            )
        yield sum(values)
