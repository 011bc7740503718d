"""How far engines, the original model and a user's own voltages are apart."""

from pathlib import Path

from orchestrator.runs.commands import MODEL, STATE_OPTIONS, TOLERANCE_EXCEEDED, Command, Option

COMMAND = Command(
    package=__name__,
    name="crosscheck",
    title="Cross-check",
    help="Compare engines with each other, and an imported model with its original.",
    operand=MODEL,
    options=(
        Option("against", "TABLE", "Your own voltages: bus, phase, v_pu and, if known, angle_deg.", Path),
        Option("tolerance_pu", "PU", "Exit with status 1 past this gap [0.002].", float, "--tolerance"),
        *STATE_OPTIONS,
    ),
    exit_status=lambda result: 0 if result.agrees else TOLERANCE_EXCEEDED,
)
