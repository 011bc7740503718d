"""Open, closed and in service, in the words that tables have for them."""

from __future__ import annotations

from orchestrator.formats.tables.rows import FLAGS, Row
from orchestrator.formats.tables.units import key_of

_IS_CLOSED = dict.fromkeys(("closed", "close", "normallyclosed", "nc", "c"), True)
_IS_CLOSED |= dict.fromkeys(("open", "opened", "normallyopen", "o"), False)
_IN_SERVICE = dict.fromkeys(("inservice", "active", "enabled", "existing", "energized", "energised", "on"), True)
_IN_SERVICE |= dict.fromkeys(("outofservice", "inactive", "disabled", "off"), False)


def switch_of(row: Row, listed_as: str) -> tuple[bool, bool]:
    """Whether the line is a switch, and whether it is closed. `listed_as` is its table."""
    says_closed: dict[str, bool] = {}
    has_switch = None
    if "switch" in row:
        word, words = key_of(row.text("switch")), row.table.words_in("switch")
        state_elsewhere = any(column in row.table.headings for column in ("status", "normally_open", "closed"))
        if word in _IS_CLOSED or (word == "no" and "nc" in words and "yes" not in words):
            says_closed["switch"] = _IS_CLOSED.get(word, False)
        elif word in FLAGS and (state_elsewhere or (not word.isdecimal() and words & {"yes", "y", "true", "false"})):
            has_switch = FLAGS[word]
        else:
            raise _unclear(row, "switch")
    if "status" in row and not _IN_SERVICE.get(word := key_of(row.text("status")), False):
        if word not in _IS_CLOSED and (word != "no" or "yes" in row.table.words_in("status")):
            raise _unclear(row, "status")
        says_closed["status"] = _IS_CLOSED.get(word, False)
    if "normally_open" in row:  # NC is not taken here, since beside it NO would not mean no
        says_closed["normally_open"] = not row.flag("normally_open", also={"open": True, "closed": False, "x": True})
    if "closed" in row:
        says_closed["closed"] = row.flag("closed", also={"open": False, "closed": True})
    if len(set(says_closed.values())) > 1:
        raise row.error(f"{' and '.join(map(row.label, says_closed))} disagree")
    if listed_as == "switches" and not says_closed:
        raise row.table.not_understood("each switch's normal state, open or closed", "status", row.skipped)
    closed = next(iter(says_closed.values()), listed_as != "ties")
    if has_switch is False and (not closed or listed_as != "lines"):
        raise row.error(f'the line is open or a tie, but {row.label("switch")} is "{row.text("switch")}"')
    return bool(says_closed) or listed_as != "lines" if has_switch is None else has_switch, closed


def is_closed(row: Row) -> bool:
    return row.flag("closed", True, also=_IS_CLOSED | _IN_SERVICE)


def check_in_service(row: Row) -> None:
    if not row.flag("in_service", True, also=_IN_SERVICE):
        raise row.error("the row is not in service; remove it, or if it is a line make it an open switch")


def _unclear(row: Row, column: str) -> Exception:
    advice = "write open or closed, or name the column normally_open or closed"
    return row.error(f'{row.label(column)} is "{row.text(column)}", which is not clearly open or closed; {advice}')
