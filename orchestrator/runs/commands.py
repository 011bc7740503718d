"""How a study or tool declares its command, and the options that several share.

This imports nothing heavy, since `feeder --help` reads every declaration.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.engines import DEFAULT_TIMEOUT_S

TOLERANCE_EXCEEDED, BAD_INPUT, ENGINE_FAILED = 1, 2, 3


@dataclass(frozen=True)
class Option:
    """A keyword of the command's function. Left at None, it is not passed."""

    keyword: str
    metavar: str | None
    help: str
    kind: type = str
    flag: str | None = None  # from the keyword unless given
    default: Any = None
    repeats: bool = False
    least: int | None = None


@dataclass(frozen=True, kw_only=True)
class Command:
    """Its package has `run.py`, with the function; `summary.py`, with `summarise`; and may have `charts.py`."""

    package: str
    name: str  # in `run.json`, and on the command line
    title: str  # of its report
    help: str = ""  # without one it is in the library alone
    group: str | None = None  # as `plan` in `feeder plan ties`
    function: str | None = None  # its name unless given
    operand: Option | None = None
    options: tuple[Option, ...] = ()
    has_report: bool = True
    view_labels: tuple[str, str] = ("Show", "State")  # of the map's two pickers
    folder_stem: Callable[[str], str] = str  # what the operand gives to the default folder's name
    exit_status: Callable[[Any], int] = lambda result: 0


def switch(keyword: str, help: str) -> Option:
    return Option(keyword, None, help, bool, default=False)


SCENARIO = Option("scenario", "SCENARIO", "A YAML file or a bundled name, such as ieee123.")
MODEL = Option("model", "MODEL", "A .dss, .glm or .txt file, tables, a scenario or a bundled name.")

CASE = Option("case", "NAME", "The scenario's case [the first].")
ENGINE = Option("engine", "NAME", "Repeat for several; the first is the reference [opendss, gridlabd].", repeats=True)
TIMEOUT = Option("timeout_s", "SECONDS", "The most that one solve may take.", float, "--timeout", DEFAULT_TIMEOUT_S)
DEFINE = Option("define", "NAME=VALUE", "A value for one of the model's macros; repeats.", repeats=True)
OUTPUT = Option("output", "DIR", "The result folder [results/NAME-COMMAND].", Path, "--output -o")
SEED = Option("seed", "N", "Of every random draw [the scenario's].", int)
PLANS = Option("plans", "NAME", "Also solve this plan, and write it as a case; repeats.", flag="--plan", repeats=True)
BUDGETS = Option("budgets", "AMOUNT", "Instead of the scenario's budgets; repeats.", float, "--budget", repeats=True)

STUDY_OPTIONS = (
    ENGINE,
    Option("workers", "N", "How many processes work at once [all cores].", int, least=1),
    Option("scheduler", "ADDRESS", "Run on this dask scheduler instead."),
    TIMEOUT,
)
OUTAGE_OPTIONS = (
    CASE,
    Option(
        "damage", "ELEMENT", 'A bus, line, transformer, DER or source, as 13-18 or "der 49"; repeats.', repeats=True
    ),
    Option("contingency", "NAME", "Take the damage from the scenario's contingency."),
)
STATE_OPTIONS = (
    CASE,
    ENGINE,
    Option("open", "SWITCH", "Open it, by name or as BUS-BUS; repeats.", repeats=True),
    Option("close", "SWITCH", "Close it; repeats.", repeats=True),
    switch("fixed_taps", "Keep regulators and capacitors as the model has them."),
    TIMEOUT,
)
