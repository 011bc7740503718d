"""A first scenario for a user's model."""

from orchestrator.runs.commands import MODEL, TIMEOUT, Command

COMMAND = Command(
    package=__name__,
    name="init",
    title="Init",
    help="Write a commented scenario for a model.",
    operand=MODEL,
    options=(TIMEOUT,),
    has_report=False,
)
