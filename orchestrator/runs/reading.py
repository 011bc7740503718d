"""Tables to CSV and back, and a result folder back to what was written."""

from __future__ import annotations

import io
import json
from dataclasses import fields
from pathlib import Path

import pandas as pd

from orchestrator.formats.tables.cells import csv_text, unguarded
from orchestrator.formats.text import read_text
from orchestrator.model.errors import Fault, InputError
from orchestrator.report.stored import Stored
from orchestrator.runs.folder import FORMAT, PRODUCT, RECORD

MAP = "map.json"
RECORD_FIELDS = [field.name for field in fields(Stored) if field.name not in ("tables", "map")]
_KINDS = {"boolean": "flag", "integer": "integer", "floating": "number", "mixed-integer-float": "number"}


def table_text(table: pd.DataFrame) -> str:
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return csv_text(list(map(str, table.columns)), rows)


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """Kept in `run.json`, so that a bus named 010 is read back as a name."""
    return {str(name): _KINDS.get(pd.api.types.infer_dtype(column), "text") for name, column in table.items()}


def read_folder(folder: Path) -> Stored:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(Fault(f"this is not a result folder: it has no {RECORD}", str(folder)))
    try:
        record = json.loads(read_text(path))
        if record["product"] != PRODUCT:
            raise ValueError("another program wrote it")
        if record["format"] > FORMAT:
            raise InputError(Fault(f"format {record['format']} needs a newer {PRODUCT}", str(path)))
        if not record["complete"]:
            raise InputError(Fault("the run was stopped while writing; run its command again", str(folder)))
        tables = {
            name: _read_table(folder / f"{Path(name).name}.csv", kinds) for name, kinds in record["tables"].items()
        }
        values = {name: record[name] for name in RECORD_FIELDS if name in record}
        path = folder / MAP
        return Stored(**values, tables=tables, map=json.loads(read_text(path)) if MAP in record["files"] else None)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(Fault(f"the file is damaged: {error!r}", str(path), getattr(error, "lineno", None))) from None


def _read_table(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    text = read_text(path)
    try:
        cells = (
            pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, skip_blank_lines=False)
            if kinds
            else pd.DataFrame()
        )
        cells = cells.rename(columns=unguarded)
        return pd.DataFrame({name: _typed(cells[name], kind) for name, kind in kinds.items()})
    except (ValueError, KeyError) as error:
        raise InputError(Fault(f"the table is not as the run wrote it: {error}", str(path))) from None


def _typed(cells: pd.Series[str], kind: str) -> pd.Series:
    if kind == "text":
        return cells.map(unguarded)
    given = cells.where(cells != "")
    complete = given.notna().all()
    if kind == "flag":
        return given.str.lower().map({"true": True, "false": False}).astype(bool if complete else "boolean")
    numbers = given.astype(float)
    return numbers.astype(int if complete else "Int64") if kind == "integer" else numbers
