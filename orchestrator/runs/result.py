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
from orchestrator.report.page import summary_html
from orchestrator.report.stored import RunDetails, Stored
from orchestrator.runs.commands import Command
from orchestrator.runs.folder import PRODUCT, claimed, write_folder
from orchestrator.runs.presenting import report_of, summary_of
from orchestrator.runs.reading import MAP, RECORD_FIELDS, column_kinds, table_text


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What every result has. Each DataFrame field is written as a CSV file of its name.

    Attributes:
        name: Of the scenario or model.
        inputs: The SHA-256 of each file that was read, by its name.
        engines: The version of each engine, by its name.
        seed: Of the random draws, if there were any.
        assumptions: What the answer takes for granted.
        warnings: What a reader of the answer should know.
        import_gap_pu: The largest gap between the import and your own file in its own simulator. None if that could
            not be measured, or if the feeder is from tables.
    """

    _command: ClassVar[Command]

    name: str
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)
    engines: Mapping[str, str] = field(default_factory=dict)
    seed: int | None = None
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    import_gap_pu: float | None = field(default=None, repr=False)
    _import_engine: str | None = field(default=None, repr=False)
    _import_doubt: str | None = field(default=None, repr=False)
    _files: Mapping[str, str] = field(default_factory=dict, repr=False)
    _map: dict[str, Any] | None = field(default=None, repr=False)
    _details: RunDetails = field(default=RunDetails(), repr=False)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder, as the command does.

        Args:
            folder: A new or empty folder, or one that an earlier run wrote. The inputs, and files that have changed
                since that run, are never replaced or removed.
        """
        stored = self._stored()
        files = {f"{name}.csv": table_text(table) for name, table in stored.tables.items()} | dict(self._files)
        if stored.map:
            files[MAP] = json.dumps(stored.map, separators=(",", ":"), ensure_ascii=False)
        if self._command.has_report:
            files[REPORT] = report_of(self._command, stored)
        record = {name: getattr(stored, name) for name in RECORD_FIELDS}
        record["tables"] = {name: column_kinds(table) for name, table in stored.tables.items()}
        with claimed(Path(folder)):
            write_folder(Path(folder), files, record)

    def _repr_html_(self) -> str:
        stored = self._stored()
        return summary_html(summary_of(self._command, stored), stored.decision_warnings)

    def _stored(self) -> Stored:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return Stored(
            version=metadata.version(PRODUCT),
            command=self._command.name,
            name=self.name,
            inputs=dict(self.inputs),
            engines=dict(self.engines),
            seed=self.seed,
            assumptions=list(self.assumptions),
            warnings=list(self.warnings),
            details=self._details.as_json(),
            tables={name: value for name, value in values.items() if isinstance(value, pd.DataFrame)},
            map=self._map,
            import_gap_pu=self.import_gap_pu,
            import_engine=self._import_engine,
            import_doubt=self._import_doubt,
        )


def stored_of(result: Result) -> Stored:
    """The result as its folder would hold it."""
    return result._stored()  # noqa: SLF001 - the one way in
