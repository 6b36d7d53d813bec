"""A report's two files."""

import datetime as dt
from pathlib import Path

from flows.errors import InputError
from flows.report.contents import day_document, document
from flows.report.document import Document
from flows.report.page import page
from flows.report.view import last_full_month
from flows.report.workbook import workbook
from flows.store.files import read_run
from flows.store.folder import Folder

LAST = "last"


def named_files(report: Document, stem: str) -> dict[str, bytes]:
    return {f"{stem}.html": page(report).encode(), f"{stem}.xlsx": workbook(report)}


def report_files(report: Document, period: str | None) -> dict[str, bytes]:
    return named_files(report, "report" if period is None else f"report-{period}")


def write_report(path: Path, month: str | None, day: dt.date | None = None) -> tuple[Path, Document]:
    """The page's path and its contents. The month "last" stands for the last full month."""
    folder = Folder(path)
    with folder.locked():
        run = read_run(folder)
        try:
            month = last_full_month(run) if month == LAST else month
            report = document(run, month) if day is None else day_document(run, day)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from error
        files = report_files(report, month if day is None else str(day))
        folder.commit(files)
    return path / next(iter(files)), report
