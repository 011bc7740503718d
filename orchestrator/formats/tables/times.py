"""Dates and times of day, as meters, historians and spreadsheets write them."""

from __future__ import annotations

import contextlib
import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

_CLOCK = re.compile(
    r"(?:^|(?<=[\sT,]))(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|[ECMP][SD]T|CES?T|BST|AE[SD]T|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_ZONES_H = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "AEST": 10, "AEDT": 11}
_ZONES_H |= {f"{zone}{season}T": -5 - x + y for x, zone in enumerate("ECMP") for y, season in enumerate("SD")}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_EXCEL_EPOCH, _EXCEL_DAYS = datetime(1899, 12, 30), (20_000, 80_000)
NO_YEAR = 4  # a leap year, for a date without one


class Stamp(NamedTuple):
    day: date | None
    minutes: float | None  # after midnight; 24:00 is 1440
    utc_offset_min: int | None = None


def stamp_of(cell: str | float | datetime | time, day_first: bool) -> Stamp:
    """`day_first` settles `01/02/2025`. Raises `ValueError` if the cell is neither a date nor a time."""
    if isinstance(cell, str) and re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, float):
        if not _EXCEL_DAYS[0] < cell < _EXCEL_DAYS[1]:
            return stamp_of(f"{cell:.0f}", day_first) if cell >= 1e7 else Stamp(_day_of(str(cell), day_first), None)
        cell = _EXCEL_EPOCH + timedelta(cell)
    if isinstance(cell, datetime | time):
        minutes = 60 * cell.hour + cell.minute + cell.second / 60
        if isinstance(cell, datetime) and cell.year == 1900:  # Excel shows 24:00 as its first day
            return Stamp(None, minutes + 1440 * cell.day)
        return Stamp(cell.date() if isinstance(cell, datetime) else None, minutes)
    if not (clock := _CLOCK.search(cell)):
        return Stamp(_day_of(cell, day_first), None)
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if hour > (12 if clock["half"] else 24) or minute > 59:
        raise ValueError(cell)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    before = cell[: clock.start()].rstrip(" T,")
    minutes = 60 * hour + minute + float((clock["second"] or "0").replace(",", ".")) / 60
    return Stamp(_day_of(before, day_first) if before else None, minutes, _offset_min(clock["zone"]))


def _offset_min(zone: str | None) -> int | None:
    if not zone or zone.upper() in _ZONES_H:
        return 60 * _ZONES_H[zone.upper()] if zone else None
    return int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))


def _day_of(text: str, day_first: bool) -> date:
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text.lower()))
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", plain))
    numbers = [part for part in parts if part.isdecimal()]
    with contextlib.suppress(ValueError, OverflowError):
        year = numbers.pop(0 if len(numbers[0]) == 4 else -1) if len(parts) == 3 and numbers else ""
        if names := [part for part in parts if not part.isdecimal()]:
            (name,), (day,) = names, map(int, numbers)
            month = _MONTHS.index(name[:3]) + 1
        else:
            month, day = map(int, numbers)
            if day_first and len(parts[0]) != 4:
                month, day = day, month
        return date(int(year) + (2000 if len(year) <= 2 else 0) if year else NO_YEAR, month, day)
    raise ValueError(text)
