"""Outages, ranked by what the best restoration loses."""

from orchestrator.runs.commands import CASE, SCENARIO, STUDY_OPTIONS, Command, Option

COMMAND = Command(
    package=__name__,
    name="contingencies",
    title="Contingency ranking",
    help="Rank outages by the load that the best restoration still loses.",
    operand=SCENARIO,
    options=(
        CASE,
        Option("depth", "N", "Up to this many elements are out at once.", int, default=1),
        Option(
            "kinds",
            "KIND",
            "line, bus, transformer, regulator, der or source; repeats [all].",
            flag="--kind",
            repeats=True,
        ),
        Option("outages", "TABLE", "Rank only the outages in its damage column."),
        Option("confirm", "N", "The simulators check this many of the worst.", int, default=30),
        *STUDY_OPTIONS,
    ),
)
