"""The radial state with the least losses, and the switching that reaches it."""

from orchestrator.runs.commands import CASE, SCENARIO, SEED, STUDY_OPTIONS, Command, Option, switch

COMMAND = Command(
    package=__name__,
    name="reconfigure",
    title="Least-loss configuration",
    help="Find the radial state with the least losses, and its switching order.",
    operand=SCENARIO,
    options=(
        CASE,
        Option("max_operations", "N", "Move at most this many switches; one open point takes two.", int, least=0),
        switch("rated", "Use rated load, though the scenario has profiles."),
        SEED,
        *STUDY_OPTIONS,
    ),
)
