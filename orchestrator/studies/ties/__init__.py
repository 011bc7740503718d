"""Where to build ties."""

from orchestrator.runs.commands import CASE, PLANS, SCENARIO, SEED, STUDY_OPTIONS, Command

COMMAND = Command(
    package=__name__,
    name="ties",
    group="plan",
    function="plan_ties",
    title="Tie placement",
    help="Find the new ties that are worth the most, over all faults or after given damage.",
    operand=SCENARIO,
    options=(CASE, PLANS, SEED, *STUDY_OPTIONS),
)
