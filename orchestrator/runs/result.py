"""What all results share: a record of how they were made, and a way onto disk."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from orchestrator.formats.tables.cells import csv_text
from orchestrator.runs.folder import PRODUCT, claimed, write_folder


def table_text(table: pd.DataFrame) -> str:
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return csv_text(list(map(str, table.columns)), rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stored:
    """A result as its folder holds it: the fields of `run.json`, and the tables."""

    version: str
    command: str
    name: str
    inputs: dict[str, str]
    engines: dict[str, str]
    seed: int | None
    assumptions: list[str]
    warnings: list[str]
    details: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    map: dict[str, Any] | None  # the content of `map.json`


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Each DataFrame field is written as a CSV file of its name."""

    _command: ClassVar[str]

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
        files = {f"{name}.csv": table_text(table) for name, table in stored.tables.items()}
        record = {
            each.name: getattr(stored, each.name) for each in fields(stored) if each.name not in ("tables", "map")
        }
        with claimed(Path(folder)):
            write_folder(Path(folder), files | dict(self._files), record)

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
            map=self._map,
            tables={name: value for name, value in values.items() if isinstance(value, pd.DataFrame)},
        )
