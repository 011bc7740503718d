"""Which networks and paths stay usable as load and sun change."""

from orchestrator.runs.commands import OUTAGE_OPTIONS, SCENARIO, STUDY_OPTIONS, Command, Option

COMMAND = Command(
    package=__name__,
    name="hourly",
    title="Supply hour by hour",
    help="Show which networks and paths are usable in each hour, and how long islands last.",
    operand=SCENARIO,
    options=(
        *OUTAGE_OPTIONS,
        Option("hour", "H", "Start at this hour of the profiles [the first].", int),
        *STUDY_OPTIONS,
    ),
)
