"""The feasible-network study: TRI, FNRI, and networks ranked for given contingencies."""

from orchestrator.runs.commands import SCENARIO, STUDY_OPTIONS, Command, Option, switch

COMMAND = Command(
    package=__name__,
    name="study",
    title="Resilience study",
    help="Find the feasible networks of each case, and score them by TRI and FNRI.",
    operand=SCENARIO,
    options=(
        Option("case", "NAME", "Solve only this case; repeats.", repeats=True),
        switch("all_configurations", "Screen every radial state too, and confirm the least lossy."),
        Option("max_operations", "N", "Leave out networks that need more switch operations.", int, least=0),
        *STUDY_OPTIONS,
    ),
    view_labels=("Case", "Network"),
)
