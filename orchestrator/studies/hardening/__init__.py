"""What to build against a storm, for each yearly cost."""

from orchestrator.runs.commands import BUDGETS, CASE, PLANS, SCENARIO, SEED, STUDY_OPTIONS, Command

COMMAND = Command(
    package=__name__,
    name="hardening",
    group="plan",
    function="plan_hardening",
    title="Hardening plan",
    help="Weigh the annual cost of switches, undergrounding and DERs against energy not supplied.",
    operand=SCENARIO,
    options=(CASE, BUDGETS, PLANS, SEED, *STUDY_OPTIONS),
)
