"""What the operator does after given damage."""

from orchestrator.runs.commands import OUTAGE_OPTIONS, SCENARIO, STUDY_OPTIONS, Command, Option

COMMAND = Command(
    package=__name__,
    name="restore",
    title="Restoration plan",
    help="Find the best state after damage, and the switching order to reach it.",
    operand=SCENARIO,
    options=(
        *OUTAGE_OPTIONS,
        Option("hour", "H", "Plan for this hour of the scenario's profiles.", int),
        Option("alternatives", "N", "How many next-best plans to give.", int, default=2),
        *STUDY_OPTIONS,
    ),
)
