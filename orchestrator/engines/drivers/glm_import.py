"""GridLAB-D as it resolves and solves a user's model. Its core keeps global state, so a process can take one only."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

import gridlabd

_PRINTING = {
    "complex_output_format": "RECT",
    "complex_format": "%+.17lg%+.17lg%c",
    "double_format": "%+.17lg",
}
_OBJECT = re.compile(r"^object ", re.MULTILINE)
_AT_LINE = re.compile(r"model\.glm\((\d+)\): (.*)")


def version() -> str:
    return f"gridlabd {metadata.version('gridlabd')}"


def resolve(
    model: str,
    files: Mapping[str, str],
    questions: Mapping[str, Sequence[str]],
    variables: Mapping[str, str],
    hold_clock: bool,
    as_loaded: Sequence[str] = (),
    reports: Sequence[str] = (),
) -> dict[str, Any]:
    """Take the model's first step, with `variables` set, and then read the properties of each class in `questions`.

    That step runs on to the model's next event, however late, unless `hold_clock` stops it after a second. The
    questions for `powerflow` are about the module, and the properties in `as_loaded` are read before the step.
    `reports` are files that the model writes, to be read back.
    """
    for name, text in {**files, "model.glm": model}.items():
        Path(name).write_text(text, encoding="utf-8", newline="\n")
    # The line of a syntax error, and a singular matrix, are told only on the standard streams.
    log = os.open("gridlabd.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    own_errors = os.dup(2)
    os.dup2(log, 1)
    os.dup2(log, 2)
    core = gridlabd.gridlabd_core.GridLabD()
    core.enable_message_capture(True)
    core.set_working_directory(os.getcwd())
    # At some faults it stops reading the model, and still reports success.
    loaded = not core.load_glm([os.path.abspath("model.glm")]).value and core.object_get_count() >= len(
        _OBJECT.findall(model)
    )
    os.dup2(own_errors, 2)  # at others it exits, and its last words are all that is left
    stepped = False
    asked = [(glm_class, name) for glm_class, names in questions.items() for name in names if glm_class != "powerflow"]
    if loaded:
        for name, value in _PRINTING.items():
            core.set_global(name, value)
        early = {key: core.get_properties_by_class(*key) for key in asked if key[1] in as_loaded}
        _set_stop_time(core, hold_clock)
        for name, value in {**variables, "warn": "FALSE"}.items():
            core.set_global(name, value)
        core.set_time_step(1)
        stepped = not core.step()[0].value
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
    printed = Path("gridlabd.log").read_text(encoding="utf-8", errors="replace")
    errors: list[tuple[int | None, str]] = [(int(line), text.strip()) for line, text in _AT_LINE.findall(printed)]
    errors += [(None, each["message"].strip()) for each in core.get_messages() if each["type"] in ("ERROR", "FATAL")]
    answer: dict[str, Any] = {"stepped": stepped, "singular": "dgstrf info" in printed, "errors": errors[:20]}
    if loaded:
        answer["values"] = early | {key: core.get_properties_by_class(*key) for key in asked if key not in early}
        answer["powerflow"] = {name: core.get_global(f"powerflow::{name}") for name in questions.get("powerflow", ())}
        answer["reports"] = {name: Path(name).read_text(encoding="utf-8") for name in reports if stepped}
    return answer


def _set_stop_time(core: Any, hold_clock: bool) -> None:
    """A model that stops when it starts is not solved, so it gets a second too."""
    own_format = core.get_global("dateformat")
    core.set_global("dateformat", "ISO")
    start, stop = core.get_global("starttime"), core.get_global("stoptime")
    if hold_clock or (stop[:1].isdecimal() and stop <= start):
        later = datetime.fromisoformat(start[:19]) + timedelta(seconds=1)
        core.set_global("stoptime", f"{later}{start[19:]}")
    core.set_global("dateformat", own_format)
