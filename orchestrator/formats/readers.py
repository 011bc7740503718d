"""A feeder from whatever the user has."""

from __future__ import annotations

from pathlib import Path

from orchestrator.formats.tables.reader import read_tables
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder


def read_model(path: Path) -> Feeder:
    if path.is_dir():
        return read_tables(path)
    raise InputError(Fault("a model is a folder of tables", str(path)))
