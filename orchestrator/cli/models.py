"""Commands on one model."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, cast

import typer

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import ENGINE_FAILED, TOLERANCE_EXCEEDED, app, run
from orchestrator.engines import DEFAULT_TIMEOUT_S


@app.command()
def solve(
    model: opt.ModelArgument,
    case: opt.Case = None,
    engine: opt.Engines = None,
    opened: opt.Opened = None,
    closed: opt.Closed = None,
    fixed_taps: opt.FixedTaps = False,
    timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S,
    output: opt.Output = None,
) -> None:
    """Solve one switch state."""
    run(
        "solve",
        model,
        output,
        lambda _: fo.solve(
            model,
            case=case,
            open=opened or (),
            close=closed or (),
            engine=engine,
            fixed_taps=fixed_taps,
            timeout_s=timeout_s,
        ),
    )


@app.command()
def crosscheck(
    model: opt.ModelArgument,
    case: opt.Case = None,
    engine: opt.Engines = None,
    against: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Your own voltages: bus, phase, v_pu and, if known, angle_deg.")
    ] = None,
    tolerance_pu: Annotated[
        float | None, typer.Option("--tolerance", metavar="PU", help="Exit with status 1 past this gap [0.002].")
    ] = None,
    opened: opt.Opened = None,
    closed: opt.Closed = None,
    fixed_taps: opt.FixedTaps = False,
    timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S,
    output: opt.Output = None,
) -> None:
    """Compare engines with each other, and an imported model with its original."""
    from orchestrator.studies.crosscheck import crosscheck

    result = run(
        "crosscheck",
        model,
        output,
        lambda _: crosscheck(
            model,
            case=case,
            open=opened or (),
            close=closed or (),
            engine=engine,
            against=against,
            tolerance_pu=tolerance_pu,
            fixed_taps=fixed_taps,
            timeout_s=timeout_s,
        ),
    )
    if not result.agrees:
        raise typer.Exit(TOLERANCE_EXCEEDED)


@app.command()
def convert(
    model: opt.ModelArgument,
    to: Annotated[str, typer.Option(metavar="dss|glm|csv", help="OpenDSS, GridLAB-D or tables.")],
    case: opt.Case = None,
    timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S,
    output: opt.Output = None,
) -> None:
    """Write a model in another format, and check that its solution is kept."""
    from orchestrator.studies.convert import Format, convert

    wanted = cast(Format, to.lower())
    result = run("convert", model, output, lambda _: convert(model, wanted, case=case, timeout_s=timeout_s))
    if not result.agrees:
        raise typer.Exit(ENGINE_FAILED if result.gap_pu is None else TOLERANCE_EXCEEDED)


@app.command()
def init(model: opt.ModelArgument, timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S, output: opt.Output = None) -> None:
    """Write a commented scenario for a model."""
    from orchestrator.studies.init import init

    run("init", model, output, lambda _: init(model, timeout_s=timeout_s))
