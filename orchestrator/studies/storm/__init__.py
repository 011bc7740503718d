"""The energy that a storm leaves unsupplied."""

from orchestrator.runs.commands import CASE, SCENARIO, SEED, STUDY_OPTIONS, Command, Option

COMMAND = Command(
    package=__name__,
    name="storm",
    title="Storm impact",
    help="Estimate the energy that a storm leaves unsupplied, its tail, and the recovery.",
    operand=SCENARIO,
    options=(
        CASE,
        Option("samples", "N", "How many storms to draw [the scenario's].", int),
        Option("crews", "N", "How many repair crews [the scenario's].", int),
        SEED,
        *STUDY_OPTIONS,
    ),
)
