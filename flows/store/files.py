"""The files of a run folder, format 1."""

import json
import re
from pathlib import Path

from flows.errors import InputError
from flows.store.folder import SUMMARY, Folder
from flows.store.stored_run import TABLES, StoredRun, internal, published
from flows.store.tables import decode, encode

FORMAT_VERSION = 1
REPORT, WORKBOOK = "report.html", "report.xlsx"
COMPARISON = "comparison.html"
_DERIVED = re.compile(r"(report-\d{4}(-\d\d){1,2}|comparison)\.(html|xlsx)")


def table_files(run: StoredRun) -> dict[str, bytes]:
    """The tables that the run has, and its summary."""
    run = published(run)
    tables = {file: getattr(run, name) for name, file in TABLES.items()}
    files = {file: encode(file, table) for file, table in tables.items() if len(table.columns)}
    return files | {SUMMARY: json_bytes(run.summary | {"files": list(files)})}


def json_bytes(content: object) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def replaced_files(folder: Folder) -> list[str]:
    """The earlier run's tables and further reports, which would show figures that no longer hold."""
    if folder.kind() is None:
        return []
    listed = json.loads((folder.path / SUMMARY).read_text(encoding="utf-8")).get("files", [])
    derived = [path.name for path in folder.path.iterdir() if _DERIVED.fullmatch(path.name)]
    return [name for name in TABLES.values() if name in listed] + derived


def previous(path: Path) -> Path:
    """Where the run is kept that a new one replaced."""
    return path.with_name(f"{path.name}.previous")


def keep_as_previous(folder: Folder) -> None:
    """Copy the folder's run beside it, in place of the one that was kept before."""
    if (kind := folder.kind()) is None:
        return
    names = [*replaced_files(folder), REPORT, WORKBOOK, SUMMARY]
    files = {name: folder.file(name).read_bytes() for name in names if folder.file(name).is_file()}
    kept = Folder(previous(folder.path))
    kept.claim(kind)
    with kept.locked():
        kept.commit(files, remove=replaced_files(kept))


def read_run(folder: Folder) -> StoredRun:
    path = folder.path
    if folder.kind() is None:
        raise InputError(f"{path}: has no {SUMMARY} of a finished run. Name a folder that `--out` wrote.")
    if folder.kind() == "fleet":
        raise InputError(f"{path}: holds a fleet. Name the folder of one of its studies.")
    if folder.kind() == "outlook":
        raise InputError(
            f"{path}: holds an outlook, whose page is {path / REPORT}. Name a backtest's folder."
        )
    name = SUMMARY
    try:
        summary = json.loads((path / SUMMARY).read_text(encoding="utf-8"))
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: is in format {summary['format_version']}. Upgrade hydro-backtest.")
        tables, listed = {}, summary.pop("files")
        for table, name in TABLES.items():
            if name in listed:
                tables[table] = decode(folder.file(name))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path / name}: is missing or damaged ({error}). Restore it, or run again."
        ) from error
    return internal(StoredRun(summary=summary, **tables))
