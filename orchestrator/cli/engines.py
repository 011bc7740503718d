"""Commands about engines."""

from __future__ import annotations

import typer

from orchestrator.cli.app import ENGINE_FAILED, app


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
