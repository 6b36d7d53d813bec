"""What the commands print. Text is never read as markup."""

import math
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

from flows.report.audit import exceptions
from flows.report.bids import bid_table
from flows.report.closing import closing_table, policy_table
from flows.report.document import Table, counted
from flows.report.variants import variant_table
from flows.report.view import View
from flows.run import Run
from flows.work import pace

NOTICES_SHOWN = 8
WRAPPED = 44


def _plain(text: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), style)


def say(text: str, style: str = "") -> None:
    Console().print(_plain(text, style), soft_wrap=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        Console(stderr=True).print(_plain(f"Note: {message}", "yellow"), soft_wrap=True)


def show_table(table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    rows = table.rows()
    for i, column in enumerate(table.columns):
        least = max((len(row[i]) for row in rows), default=0)
        drawn.add_column(
            _plain(column.title),
            justify="left" if column.style == "text" else "right",
            min_width=None if table.wraps else least,
            max_width=WRAPPED if table.wraps else None,
            overflow="fold",
        )
    for row in rows:
        drawn.add_row(*map(_plain, row))
    say(f"\n{table.title}", "bold")
    # Wider than the terminal if need be: a figure is never cut short.
    needed = Console(width=10_000).measure(drawn).maximum
    Console(width=max(Console().width, needed)).print(drawn)
    if table.note:
        say(table.note)


def show_run(run: Run, folder: Path) -> None:
    view = View(run, None)
    for table in (closing_table(run), policy_table(run), bid_table(view), variant_table(view)):
        if table is not None:
            show_table(table)
    notices = run.notices.fillna("").itertuples(index=False)
    messages = [f"{day}: {message}" if day else message for day, message in notices]
    warn(messages[:NOTICES_SHOWN])
    if (more := len(messages) - NOTICES_SHOWN) > 0:
        warn([f"and {counted(more, 'more notice')}, in the report."])
    if phrases := exceptions(view):
        warn([f"{'; '.join(phrases)}. The report lists them."])
    say(f"Report: {folder / 'report.html'}")


CHECK_EVERY_S, WORTH_SAYING_S = 5, 30


class Bars:
    """A progress bar for each group of jobs."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.reused = progress, 0
        self.bars: dict[str, TaskID] = {}
        self.totals: dict[str, int] = {}

    def expect(self, group: str, jobs: int) -> None:
        if group not in self.bars:
            self.bars[group] = self.progress.add_task(_plain(group).plain)
        self.totals[group] = self.totals.get(group, 0) + jobs
        self.progress.update(self.bars[group], total=self.totals[group])

    def finish(self, group: str, *, reused: bool) -> None:
        self.reused += reused
        self.progress.advance(self.bars[group])

    def announce(self, folder: Path, over: threading.Event) -> None:
        """Say how long the schedules should take, and again whenever that proves wrong by a third."""
        said = 0.0
        while not over.wait(CHECK_EVERY_S):
            bars = [task for task in self.progress.tasks if task.id == self.bars.get("Schedules")]
            left = pace.seconds_left(folder, sum(int(task.remaining or 0) for task in bars)) or 0.0
            if left > WORTH_SAYING_S and abs(time.monotonic() + left - said) > max(left / 3, WORTH_SAYING_S):
                said = time.monotonic() + left
                minutes = counted(math.ceil(left / 60), "more minute")
                self.progress.console.print(f"The schedules should take about {minutes}.", highlight=False)


@contextmanager
def progress_bars() -> Iterator[Bars]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    progress, over = Progress(*columns, console=Console(stderr=True), refresh_per_second=2), threading.Event()
    with progress, pace.watched() as folder:
        bars = Bars(progress)
        (clock := threading.Thread(target=bars.announce, args=(folder, over), daemon=True)).start()
        try:
            yield bars
        finally:
            over.set()
            clock.join()
    if bars.reused:
        say(f"Reused {bars.reused} of {counted(sum(bars.totals.values()), 'job')} from the cache.")
