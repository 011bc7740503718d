"""An index over a user's own table of metrics."""

from orchestrator.runs.commands import Command, Option

COMMAND = Command(
    package=__name__,
    name="score",
    title="Scores",
    help="Score your own table of network metrics.",
    operand=Option("table", "TABLE", "A CSV file or workbook with a column for each metric."),
    options=(
        Option("index", "NAME", "tri, fnri or choquet.", default="tri"),
        Option("scenario", "SCENARIO", "Take the weights from its scoring section."),
        Option("interaction", None, "Above -1; 0 is the weighted sum [-0.5 for choquet, else 0].", float, "--lambda"),
        Option("convention", "NAME", "published integrates Choquet's metrics unscaled [standard]."),
    ),
)
