"""Hourly load and sun."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.formats.tables.sheet import read_table
from orchestrator.model.errors import Fault, Faults, InputError
from orchestrator.model.feeder import Feeder


@dataclass(frozen=True)
class Profiles:
    """Multiples of rated load and of rated PV power, for consecutive hours."""

    load: tuple[float, ...]
    pv: tuple[float, ...]
    first_hour: int = 0

    @property
    def hours(self) -> range:
        return range(self.first_hour, self.first_hour + len(self.load))

    def at(self, feeder: Feeder, hour: int) -> Feeder:
        """The feeder in one hour. After the last hour the profile repeats."""
        index = (hour - self.first_hour) % len(self.load)
        ders = tuple(
            replace(der, kw=der.rated_kw * self.pv[index]) if der.technology == "pv" else der for der in feeder.ders
        )
        return replace(scaled_loads(feeder, self.load[index]), ders=ders)


def scaled_loads(feeder: Feeder, scale: float) -> Feeder:
    return replace(
        feeder, loads=tuple(replace(load, kw=load.kw * scale, kvar=load.kvar * scale) for load in feeder.loads)
    )


def read_profiles(path: Path) -> Profiles:
    table, faults = read_table(path, ("hour", "load"), ("pv",)), Faults()
    if not table.rows:
        raise InputError(Fault("the table has no hours", table.file))
    first_hour = table.rows[0].integer("hour")
    load, pv = [], []
    for expected, row in enumerate(table.rows, first_hour):
        with faults.at():
            if row.integer("hour") != expected:
                raise row.error(f"hour is {row.text('hour')}, but the hours must be consecutive and this is {expected}")
            load.append(row.number("load", least=0))
            pv.append(row.number("pv", None if "pv" in table.headings else 1.0, least=0))
            if pv[-1] > 1 or load[-1] > 10:
                raise row.error("load and pv are multiples of the rating, such as 0.8, not kW or per cent")
    faults.raise_any()
    return Profiles(tuple(load), tuple(pv), first_hour)
