"""Summaries and progress in the terminal. A user's text is never read as markup."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from orchestrator.model.errors import count_of
from orchestrator.report.page import FILE_NAME as REPORT
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Listing
from orchestrator.runs.commands import Command
from orchestrator.runs.presenting import summary_of
from orchestrator.runs.runner import Progress
from orchestrator.tools.doctor import Diagnosis

_MOST_ROWS = 25
_PIPED_WIDTH = 200


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Nothing is shown when the output is piped."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    tasks: dict[str, progress.TaskID] = {}
    with progress.Progress(*columns, console=console, transient=True) as bar:

        def update(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bar.add_task(label)
            bar.update(tasks[label], completed=done, total=total)

        yield update


def show(command: Command, result: Stored, folder: Path) -> None:
    """The details first, so that the answer is what stays on the screen."""
    console, summary = _console(), summary_of(command, result)
    for listing in summary.listings:
        _show_listing(console, listing)
    for sentence in summary.answer:
        console.print(sentence, soft_wrap=not console.is_terminal)
    if summary.checked:
        console.print(summary.checked, style="bold", soft_wrap=not console.is_terminal)
    for warning in [*result.decision_warnings, *_folded(result.common.import_notes or [])]:
        _console(stderr=True).print(f"Note: {warning}", style="yellow", soft_wrap=True)
    console.print(
        f"Results are in {folder}" + (f"; open {folder / REPORT}" if command.has_report else ""), soft_wrap=True
    )


def _folded(import_notes: Sequence[str]) -> list[str]:
    said = f"reading the model gave {count_of(len(import_notes), 'note')}; the report and run.json list them"
    return [said] if import_notes else []


def show_diagnoses(diagnoses: Sequence[Diagnosis]) -> None:
    rows = [[each.engine, "works" if each.works else "FAILS", each.detail] for each in diagnoses]
    _show_listing(_console(), Listing("Engines", ["Engine", "Status", "Detail"], rows))


def _show_listing(console: Console, listing: Listing) -> None:
    if not listing.rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), collapse_padding=True)
    for numeric, heading, *cells in zip(listing.numeric_columns(), listing.headings, *listing.rows, strict=True):
        longest_word = max(len(word) for text in (heading, *cells) for word in text.split() or [""])
        table.add_column(
            Text(heading), justify="right" if numeric else "left", overflow="fold", min_width=min(longest_word, 12)
        )
    for row in listing.rows[:_MOST_ROWS]:
        table.add_row(*map(Text, row))
    console.print(listing.title, style="bold")
    console.print(table)
    if len(listing.rows) > _MOST_ROWS:
        console.print(f"and {len(listing.rows) - _MOST_ROWS:,} more rows in the result folder", style="dim")
    if listing.note:
        console.print(listing.note, style="dim")
    console.print()
