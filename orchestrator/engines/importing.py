"""A feeder from whatever the user has. A simulator's model is resolved by that simulator, in a worker."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from orchestrator.engines.dss_import import import_dss
from orchestrator.engines.garbage import collection_paused
from orchestrator.engines.glm_import import import_glm
from orchestrator.formats.tables.reader import Columns, read_tables
from orchestrator.formats.tables.sheet import WORKBOOK_SUFFIXES
from orchestrator.formats.text import read_text
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Original, Provenance

MODEL_SUFFIXES = (".dss", ".glm", ".txt")
NO_DEFINES: Mapping[str, str] = MappingProxyType({})
_GLM_STATEMENT = re.compile(r"^\s*(module\s+powerflow|object\s+[\w.:]+\s*\{|#include\b)", re.MULTILINE)


def read_model(path: Path, defines: Mapping[str, str] = NO_DEFINES, columns: Columns | None = None) -> Feeder:
    """`defines` are the values of a GLM's macros, or of a script's variables; `columns`, what headings mean."""
    feeder, original = import_model(path, defines, columns)
    return replace(feeder, provenance=Provenance(original, feeder)) if original else feeder


def import_model(
    path: Path, defines: Mapping[str, str] = NO_DEFINES, columns: Columns | None = None
) -> tuple[Feeder, Original | None]:
    """The feeder, and for a simulator's model that simulator's own solution of it."""
    with collection_paused():
        return _imported(path, defines, columns)


def _imported(path: Path, defines: Mapping[str, str], columns: Columns | None) -> tuple[Feeder, Original | None]:
    if path.is_dir() or path.suffix.lower() in WORKBOOK_SUFFIXES:
        if defines:
            raise InputError(Fault(f"tables have no macros, so {min(defines)} cannot be defined", str(path)))
        return read_tables(path, columns), None
    if columns:
        raise InputError(Fault(f"this model has no tables, so no columns of {min(columns)} to map", str(path)))
    suffix = path.suffix.lower()
    if suffix not in MODEL_SUFFIXES:
        raise InputError(Fault("a model is a .dss, .glm or .txt file, a folder of tables, or a workbook", str(path)))
    if suffix == ".glm" or (suffix == ".txt" and _GLM_STATEMENT.search(read_text(path, any_code_page=True))):
        return import_glm(path, defines)
    return import_dss(path, defines)
