"""What to build against faults and storms, if anything."""

from orchestrator.runs.commands import BUDGETS, CASE, PLANS, SCENARIO, SEED, STUDY_OPTIONS, Command

COMMAND = Command(
    package=__name__,
    name="hardening",
    group="plan",
    function="plan_hardening",
    title="Hardening plan",
    help="Find the reclosers, switches, cables and DERs that pay for themselves in faults and storms.",
    operand=SCENARIO,
    options=(CASE, BUDGETS, PLANS, SEED, *STUDY_OPTIONS),
)
