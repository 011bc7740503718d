"""What `init` returns, and keeps in `run.json`."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from orchestrator.formats.templating import render
from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.tools.init import COMMAND

FILE_NAME = "scenario.yaml"


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    critical_loads: list[str]
    switches: int
    buses: int
    breaches: list[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class InitResult(Result):
    _command = COMMAND

    critical_loads: tuple[str, ...]
    inferred: pd.DataFrame = field(repr=False)
    devices: pd.DataFrame = field(repr=False)
    _model: Path | str = field(repr=False)  # a bundled name stays one
    _context: dict[str, Any] = field(repr=False)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `scenario.yaml`, which refers to the model from there. One that has been edited is not replaced."""
        model = self._model
        if isinstance(model, Path):
            try:
                model = Path(os.path.relpath(model, Path(folder).resolve())).as_posix()
            except ValueError:  # on another drive
                model = Path(model).as_posix()
        text = render("scenario.yaml.j2", model=model, quoted=_quoted, **self._context)
        Result.write(replace(self, _files={FILE_NAME: text}), folder)


def _quoted(name: str) -> str:
    """A name that YAML can read in one way only."""
    return json.dumps(name, ensure_ascii=not name.isprintable())
