"""Where to part a feeder into zones, and the generation that each gets."""

from orchestrator.runs.commands import BUDGETS, CASE, SCENARIO, SEED, STUDY_OPTIONS, Command

COMMAND = Command(
    package=__name__,
    name="zones",
    group="plan",
    function="plan_zones",
    title="Zone plan",
    help="Place switches, and size and site gas and PV, for each capital budget; critical loads first.",
    operand=SCENARIO,
    options=(CASE, BUDGETS, SEED, *STUDY_OPTIONS),
)
