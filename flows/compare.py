"""Stored runs, read and compared."""

import json
from collections.abc import Sequence
from pathlib import Path

from flows.errors import InputError
from flows.report.comparison import comparison_document
from flows.report.document import Document
from flows.report.writing import named_files
from flows.store.files import COMPARISON, previous, read_run
from flows.store.folder import PRODUCT, SUMMARY, Folder
from flows.store.stored_run import StoredRun


def compare(paths: Sequence[Path], out: Path | None) -> tuple[Path, Document]:
    """Write the comparison, and return its path and contents.

    A fleet stands for its studies. A single run is compared with the one that it replaced.
    """
    folders = [folder for path in paths for folder in _runs_in(path)]
    if len(folders) == 1 and Folder(folders[0]).kind() is not None:
        if Folder(earlier := previous(folders[0].absolute())).kind() is None:
            advice = "Name a second run to compare with."
            raise InputError(f"{paths[0]}: has no {earlier.name} beside it. {advice}")
        folders.insert(0, earlier)
    runs, problems = list[StoredRun](), list[str]()
    for folder in folders:
        try:
            runs.append(_read(folder))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    document = comparison_document(dict(zip(_names(folders), runs, strict=True)))
    path = _page_path(paths[-1] / COMPARISON if out is None else out)
    for name, content in named_files(document, path.stem).items():
        path.with_name(name).write_bytes(content)
    return path, document


def _runs_in(path: Path) -> list[Path]:
    if Folder(path).kind() != "fleet":
        return [path]
    with Folder(path).locked():
        return [path / name for name in json.loads((path / SUMMARY).read_text(encoding="utf-8"))["studies"]]


def _read(path: Path) -> StoredRun:
    with Folder(path).locked():
        run = read_run(Folder(path))
    if run.summary["kind"] in ("schedule", "water_values"):
        raise InputError(
            f"{path}: has no strategies to compare. Name a backtest, a forecast run or a live folder."
        )
    return run


def _names(folders: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    parts = [folder.resolve().parts for folder in folders]
    for count in range(1, max(map(len, parts)) + 1):
        if len(set(names := ["/".join(own[-count:]) for own in parts])) == len(names):
            return names
    return [f"{own[-1]} ({i})" for i, own in enumerate(parts, 1)]


def _page_path(out: Path) -> Path:
    """The path of the page that `out` asks for. Only an earlier comparison is written over."""
    path = out if out.suffix == ".html" else out / COMPARISON
    content = path.read_bytes() if path.is_file() else b""
    ours = PRODUCT.encode() in content and b'"about">Comparison' in content
    if taken := [p for p in (path, path.with_suffix(".xlsx")) if p.exists() and not ours]:
        raise InputError(
            f"{taken[0]}: is there already, and is no comparison. Choose another name with --out."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
