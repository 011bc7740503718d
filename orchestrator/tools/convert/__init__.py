"""A feeder in another format."""

from orchestrator.runs.commands import CASE, ENGINE_FAILED, MODEL, TIMEOUT, TOLERANCE_EXCEEDED, Command, Option

COMMAND = Command(
    package=__name__,
    name="convert",
    title="Convert",
    help="Write a model in another format, and check that its solution is kept.",
    operand=MODEL,
    options=(Option("to", "dss|glm|csv", "OpenDSS, GridLAB-D or tables.", default=...), CASE, TIMEOUT),
    has_report=False,
    exit_status=lambda result: ENGINE_FAILED if result.gap_pu is None else 0 if result.agrees else TOLERANCE_EXCEEDED,
)
