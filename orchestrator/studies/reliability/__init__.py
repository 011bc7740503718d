"""How often and for how long ordinary faults interrupt customers."""

from orchestrator.runs.commands import SCENARIO, STUDY_OPTIONS, Command, Option

COMMAND = Command(
    package=__name__,
    name="reliability",
    title="Reliability",
    help="Give SAIFI, SAIDI, MAIFI and energy not supplied, for the system and each load.",
    operand=SCENARIO,
    options=(
        Option("case", "NAME", "Only this case; repeats [all].", repeats=True),
        Option("confirm", "N", "The simulators check this many of each case's plans.", int, default=10, least=0),
        *STUDY_OPTIONS,
    ),
    view_labels=("Case", "Fault"),
)
