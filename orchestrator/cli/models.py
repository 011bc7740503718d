"""Commands on one model."""

from __future__ import annotations

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import app, run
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
