"""Summaries and progress in the terminal. A user's text is never read as markup."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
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
    with StageBar(console) as bar:
        yield bar.report


class StageBar(progress.Progress):
    """The stage that is running, with the time that it has left."""

    def __init__(self, console: Console) -> None:
        label = progress.TextColumn("{task.description}", markup=False)
        columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), _TimeLeft())
        super().__init__(*columns, console=console, transient=True)

    def report(self, label: str, done: int, total: int) -> None:
        now = next(iter(self.tasks), None)
        if now and (now.description, now.total) == (label, total) and now.completed <= done and not now.finished:
            self.update(now.id, completed=done, reported_s=self.get_time())
            return
        if now:
            self.remove_task(now.id)
        # What a resumed run has done already says nothing of its pace.
        self.add_task(label, total=total, completed=done, done_before=done, reported_s=self.get_time())


class _TimeLeft(progress.ProgressColumn):
    """From the whole stage's pace, since rich's own estimate is blank if tasks take over 30 s."""

    def render(self, task: progress.Task) -> Text:
        done, reported_s = task.completed - task.fields["done_before"], task.fields["reported_s"]
        if not done or not task.remaining or task.start_time is None:
            return Text(f"{timedelta(seconds=int(task.elapsed or 0))} so far" if task.remaining else "")
        left_s = (reported_s - task.start_time) / done * task.remaining - (task.get_time() - reported_s)
        return Text(f"{timedelta(seconds=max(math.ceil(left_s), 1))} left")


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
