"""A result as its folder holds it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd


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
