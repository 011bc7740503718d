"""One power flow."""

from orchestrator.runs.commands import MODEL, STATE_OPTIONS, Command

COMMAND = Command(
    package=__name__,
    name="solve",
    title="Power flow",
    help="Solve one switch state.",
    operand=MODEL,
    options=STATE_OPTIONS,
)
