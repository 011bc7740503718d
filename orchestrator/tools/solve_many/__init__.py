"""A power flow for each row of a table."""

from orchestrator.runs.commands import Command

COMMAND = Command(package=__name__, name="solve_many", title="Solve many", has_report=False)
