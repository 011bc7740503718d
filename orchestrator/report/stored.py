"""A result as its folder holds it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd
from pydantic import TypeAdapter


@dataclass(frozen=True, kw_only=True)
class ShownLimits:
    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    loading_pct: float = 100.0


@dataclass(frozen=True, kw_only=True)
class RunDetails:
    """`details` in `run.json`. A command extends it; a field added after a release needs a default, for old folders."""

    description: str | None = None
    limits: ShownLimits | None = None
    engine_failures: int | None = None
    import_notes: list[str] | None = None  # the warnings that are about reading the model, not about the answer

    def as_json(self) -> dict[str, Any]:
        """Without those of the fields above that do not apply to the command."""
        unset = {field.name for field in fields(RunDetails) if getattr(self, field.name) is None}
        return {name: value for name, value in asdict(self).items() if name not in unset}


D = TypeVar("D", bound=RunDetails)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stored:
    """The fields of `run.json`, the tables by name, and the content of `map.json`."""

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
    map: dict[str, Any] | None
    import_gap_pu: float | None = None
    import_engine: str | None = None  # the simulator of the user's own model, if it has one
    import_doubt: str | None = None  # why the import does not count as checked

    def details_as(self, kind: type[D]) -> D:
        return TypeAdapter(kind).validate_python(self.details)

    @property
    def decision_warnings(self) -> list[str]:
        return [each for each in dict.fromkeys(self.warnings) if each not in (self.common.import_notes or ())]

    @cached_property
    def common(self) -> RunDetails:
        return self.details_as(RunDetails)
