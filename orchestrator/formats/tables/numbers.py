"""Numbers as people write them: with a decimal point or comma, and marks between the thousands."""

from __future__ import annotations

import math
import re

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or about one
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,][^\d]*(?:(?<=/m)2)?)")


def parse_number(text: str, marks: frozenset[str], point_is_usual: bool = True) -> float:
    """`marks` are the decimal marks that other cells prove to be in use."""
    if _PLAIN.fullmatch(text) and not _EITHER.fullmatch(text) and math.isfinite(value := float(text)):
        return value
    compact = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", re.sub("[\u2212\u2013]", "-", text))
    compact = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", compact)  # as accounts write a negative
    mark = decimal_mark(compact)
    if _EITHER.fullmatch(compact):
        written = "," if "," in compact else "."
        if marks == {written} or (written == "." and ("." in marks or (point_is_usual and not marks))):
            mark = written
        elif marks == {"."}:
            mark = "."
        else:
            raise ValueError(
                f'"{text}" is ambiguous, as its "{written}" may mark decimals or thousands; '
                "write it without a thousands mark, or with another number of decimals"
            )
    group = "." if mark == "," else ","
    if re.match(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark or '.'}|$)", compact):
        compact = compact.replace(group, "")
    compact = compact.replace(",", ".") if mark == "," else compact
    if not _PLAIN.fullmatch(compact) or not math.isfinite(float(compact)):
        raise ValueError(f'"{text}" is not a number')
    return float(compact)


def decimal_mark(text: str) -> str:
    """The decimal mark that a number proves, or nothing."""
    match = re.fullmatch(r"[+-]?([\d.,]*)([.,])\d+(e[+-]?\d+)?", text, re.IGNORECASE)
    return match[2] if match and match[2] not in match[1] and not _EITHER.fullmatch(text) else ""


def without_unit(text: str) -> tuple[str, str]:
    """`12.47 kV` is `12.47` and `kV`."""
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")
