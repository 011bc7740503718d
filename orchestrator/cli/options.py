"""Arguments and options that commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioArgument = Annotated[str, Argument(metavar="SCENARIO", help="A YAML file or a bundled name, such as ieee123.")]
ModelArgument = Annotated[
    str, Argument(metavar="MODEL", help="A .dss or .glm file, a folder of tables, a scenario or a bundled name.")
]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="The result folder [results/NAME-COMMAND].")
]
Case = Annotated[str | None, Option(metavar="NAME", help="The scenario's case [the first].")]
Engines = Annotated[
    list[str] | None,
    Option("--engine", metavar="NAME", help="Repeat for several; the first is the reference [opendss, gridlabd]."),
]
Opened = Annotated[
    list[str] | None, Option("--open", metavar="SWITCH", help="Open it, by name or as BUS-BUS; repeats.")
]
Closed = Annotated[list[str] | None, Option("--close", metavar="SWITCH", help="Close it; repeats.")]
FixedTaps = Annotated[bool, Option("--fixed-taps", help="Keep regulators and capacitors as the model has them.")]
Workers = Annotated[int | None, Option(metavar="N", min=1, help="How many processes work at once [all cores].")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler instead.")]
Timeout = Annotated[float, Option("--timeout", metavar="SECONDS", help="The most that one solve may take.")]
