"""A run as its users hold it: the stored tables, with their report."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from flows.errors import InputError
from flows.report.closing import closing_table
from flows.report.contents import document
from flows.report.writing import report_files
from flows.store.files import REPORT, keep_as_previous, read_run, replaced_files, table_files
from flows.store.folder import Folder
from flows.store.stored_run import StoredRun, internal, published, results_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run(StoredRun):
    """A run folder in memory, as `backtest` and `open_run` return it.

    `summary` is summary.json. Every other field is a DataFrame that holds the file of its name, such as
    `daily` for daily.csv, and is empty if the run has no such file. docs/run-folder.md lists their columns.
    Money is in the study's currency, prices are per MWh, and `time` is in UTC.
    """

    @property
    def results(self) -> pd.DataFrame:
        """A row for each strategy, with the whole period's `revenue`, `ratio`, `captured`, `mae` and more."""
        return results_of(self)

    def figures(self, month: str | None = None) -> "dict[str, Figure]":
        """The report's charts by name, as Plotly figures; with `month` ("2018-04"), that month's."""
        return document(internal(self), month).figures()

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the run folder with its report, and return the report's path.

        Args:
            folder: A new or empty folder, or one with a run of the same kind, which is replaced.

        Raises:
            InputError: If the folder holds something other than a run of this kind.
        """
        return save_run(internal(self), Path(folder))

    def __repr__(self) -> str:
        return closing_table(internal(self)).text()

    def _repr_html_(self) -> str:
        return closing_table(internal(self)).html()


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run folder, as written by this or any earlier release.

    Args:
        folder: The folder that holds the run's summary.json.

    Raises:
        InputError: If it is no run folder, or a file in it is missing or damaged.
    """
    with Folder(folder).locked():
        return published(Run(**vars(read_run(Folder(folder)))))


def run_files(run: Run) -> dict[str, bytes]:
    """The same run gives the same bytes, so that writing it again changes nothing."""
    return table_files(run) | report_files(document(run, None), None)


def save_run(run: Run, path: Path, *, keep: bool = False) -> Path:
    """With `keep`, another run that is there is kept beside it."""
    folder, kind = Folder(path), run.summary["kind"]
    if kind == "live" and folder.kind() is not None:
        raise InputError(f"{path}: only the daily flow writes to a live folder. Save a copy elsewhere.")
    folder.claim(kind)
    files = run_files(run)
    with folder.locked():
        folder.claim(kind)  # again: another run may have taken the folder meanwhile
        unchanged = all(folder.holds(name, content) for name, content in files.items())
        if keep and not unchanged:
            keep_as_previous(folder)
        folder.commit(files, remove=[] if unchanged else replaced_files(folder))
    return path / REPORT
