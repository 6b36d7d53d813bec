"""A report's two files."""

from pathlib import Path

from flows.errors import InputError
from flows.report.contents import document
from flows.report.document import Document
from flows.report.page import page
from flows.report.view import last_full_month
from flows.report.workbook import workbook
from flows.store.files import read_run
from flows.store.folder import Folder

LAST = "last"


def report_files(report: Document, month: str | None) -> dict[str, bytes]:
    stem = "report" if month is None else f"report-{month}"
    return {f"{stem}.html": page(report).encode(), f"{stem}.xlsx": workbook(report)}


def write_report(path: Path, month: str | None) -> tuple[Path, Document]:
    """The page's path and its contents. The month "last" stands for the last full month."""
    folder = Folder(path)
    with folder.locked():
        run = read_run(folder)
        try:
            month = last_full_month(run) if month == LAST else month
            report = document(run, month)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        files = report_files(report, month)
        folder.commit(files)
    return path / next(iter(files)), report
