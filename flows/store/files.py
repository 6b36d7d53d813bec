"""The files of a run folder, format 1."""

import json
import os
from dataclasses import fields
from pathlib import Path

from flows.errors import InputError
from flows.store.folder import SUMMARY, Folder
from flows.store.run import Run
from flows.store.tables import decode, encode

FORMAT_VERSION = 1
REPORT, WORKBOOK = "report.html", "report.xlsx"
_BY_STEP = {"prices", "forecasts", "forecasts_ahead", "schedules", "reservoirs"}
TABLES = {
    f.name: f"{f.name}.{'parquet' if f.name.removeprefix('policy_') in _BY_STEP else 'csv'}"
    for f in fields(Run)
    if f.name != "summary"
}


def run_files(run: Run) -> dict[str, bytes]:
    """The same run gives the same bytes, so that writing it again changes nothing."""
    from flows.report.contents import document
    from flows.report.writing import report_files

    tables = {file: getattr(run, name) for name, file in TABLES.items()}
    files = {file: encode(file, table) for file, table in tables.items() if len(table.columns)}
    summary = run.summary | {"files": list(files)}
    return files | report_files(document(run, None), None) | {SUMMARY: json_bytes(summary)}


def json_bytes(content: object) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def save(run: Run, path: Path) -> Path:
    folder, kind = Folder(path), run.summary["kind"]
    if kind == "live" and folder.kind() is not None:
        raise InputError(f"{path}: only the daily flow writes to a live folder. Save a copy elsewhere.")
    folder.claim(kind)
    files = run_files(run)
    with folder.locked():
        folder.claim(kind)  # again: another run may have taken the folder meanwhile
        unchanged = all((path / n).is_file() and (path / n).read_bytes() == c for n, c in files.items())
        folder.commit(files, remove=[] if unchanged else _replaced(folder))
    return path / REPORT


def _replaced(folder: Folder) -> list[str]:
    """The earlier run's tables and monthly reports, which would show figures that no longer hold."""
    if folder.kind() is None:
        return []
    listed = json.loads((folder.path / SUMMARY).read_text(encoding="utf-8")).get("files", [])
    monthly = [p.name for p in folder.path.glob("report-[0-9][0-9][0-9][0-9]-[0-9][0-9].*")]
    return [n for n in TABLES.values() if n in listed] + [
        n for n in monthly if n.endswith((".html", ".xlsx"))
    ]


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run folder, as written by this or any earlier release.

    Raises:
        InputError: if it is not one, or a file in it is missing or damaged.
    """
    with Folder(folder).locked():
        return read_run(Folder(folder))


def read_run(folder: Folder) -> Run:
    path = folder.path
    if folder.kind() is None:
        raise InputError(f"{path}: has no {SUMMARY} of a finished run. Name a folder that `--out` wrote.")
    if folder.kind() == "fleet":
        raise InputError(f"{path}: holds a fleet. Name the folder of one of its studies.")
    name = SUMMARY
    try:
        summary = json.loads((path / SUMMARY).read_text(encoding="utf-8"))
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: is in format {summary['format_version']}. Upgrade hydro-backtest.")
        tables, listed = {}, summary.pop("files")
        for table, name in TABLES.items():
            if name in listed:
                tables[table] = decode(path / name)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path / name}: is missing or damaged ({error}). Restore it, or run again."
        ) from error
    return Run(summary=summary, **tables)
