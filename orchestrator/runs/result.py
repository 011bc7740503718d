"""What all results share: a record of how they were made, and a way onto disk."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from orchestrator.report.page import FILE_NAME as REPORT
from orchestrator.report.page import page_of
from orchestrator.report.stored import Stored as Stored
from orchestrator.runs.folder import PRODUCT, claimed, write_folder
from orchestrator.runs.reading import MAP, RECORD_FIELDS, column_kinds, table_text


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Each DataFrame field is written as a CSV file of its name."""

    _command: ClassVar[str]
    _has_report: ClassVar[bool] = True

    name: str
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)  # file name: SHA-256
    engines: Mapping[str, str] = field(default_factory=dict)  # name: version
    seed: int | None = None
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    _files: Mapping[str, str] = field(default_factory=dict, repr=False)
    _map: dict[str, Any] | None = field(default=None, repr=False)
    _details: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder, as the command does."""
        stored = self._stored()
        files = {f"{name}.csv": table_text(table) for name, table in stored.tables.items()} | dict(self._files)
        if stored.map:
            files[MAP] = json.dumps(stored.map, separators=(",", ":"), ensure_ascii=False)
        if self._has_report:
            files[REPORT] = page_of(stored)
        record = {name: getattr(stored, name) for name in RECORD_FIELDS}
        record["tables"] = {name: column_kinds(table) for name, table in stored.tables.items()}
        with claimed(Path(folder)):
            write_folder(Path(folder), files, record)

    def _stored(self) -> Stored:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return Stored(
            version=metadata.version(PRODUCT),
            command=self._command,
            name=self.name,
            inputs=dict(self.inputs),
            engines=dict(self.engines),
            seed=self.seed,
            assumptions=list(self.assumptions),
            warnings=list(self.warnings),
            details=dict(self._details),
            tables={name: value for name, value in values.items() if isinstance(value, pd.DataFrame)},
            map=self._map,
        )
