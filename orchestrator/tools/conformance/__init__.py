"""Which features a power flow gets wrong."""

from orchestrator.runs.commands import TIMEOUT, TOLERANCE_EXCEEDED, Command, Option

COMMAND = Command(
    package=__name__,
    name="conformance",
    title="Conformance",
    help="Take a solver through small feeders, one feature each, and say which it gets wrong.",
    operand=Option("engine", "ENGINE", "module:function, file.py:function or an engine's name."),
    options=(
        Option("reference", "NAME", "The engine to compare with.", default="opendss"),
        Option("tolerance_pu", "PU", "The largest gap that is right.", float, "--tolerance", 1e-5),
        TIMEOUT,
    ),
    has_report=False,
    folder_stem=lambda engine: engine.rpartition(":")[0].removesuffix(".py") or engine,
    exit_status=lambda result: TOLERANCE_EXCEEDED if result.wrong else 0,
)
