"""Commands about engines."""

from __future__ import annotations

from typing import Annotated

import typer

from orchestrator.cli import options as opt
from orchestrator.cli.app import ENGINE_FAILED, TOLERANCE_EXCEEDED, app, run
from orchestrator.engines import DEFAULT_TIMEOUT_S


@app.command()
def doctor() -> None:
    """Show which engines work on this machine."""
    from orchestrator.cli import printing
    from orchestrator.engines.panel import DEFAULT_ENGINES
    from orchestrator.studies.doctor import doctor

    diagnoses = doctor()
    printing.show_diagnoses(diagnoses)
    if not all(each.works for each in diagnoses if each.engine in DEFAULT_ENGINES):
        raise typer.Exit(ENGINE_FAILED)


@app.command()
def conformance(
    engine: Annotated[
        str, typer.Argument(metavar="ENGINE", help="module:function, file.py:function or an engine's name.")
    ],
    reference: Annotated[str, typer.Option(metavar="NAME", help="The engine to compare with.")] = "opendss",
    tolerance_pu: Annotated[
        float, typer.Option("--tolerance", metavar="PU", help="The largest gap that is right.")
    ] = 1e-5,
    timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S,
    output: opt.Output = None,
) -> None:
    """Take a solver through small feeders, one feature each, and say which it gets wrong."""
    from orchestrator.studies.conformance.run import conformance

    result = run(
        "conformance",
        engine.rpartition(":")[0].removesuffix(".py") or engine,
        output,
        lambda progress: conformance(
            engine, reference=reference, tolerance_pu=tolerance_pu, timeout_s=timeout_s, progress=progress
        ),
    )
    if result.wrong:
        raise typer.Exit(TOLERANCE_EXCEEDED)
