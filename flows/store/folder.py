"""A folder whose files change together or not at all.

New files are written to `.staging`. Renaming that to `.commit` is the one moment at which the change
happens: whoever next opens the folder finishes moving its files into place.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from flows.errors import InputError, RunError

PRODUCT = "hydro-backtest"
SUMMARY = "summary.json"
INDEX = "ledger/records.json"
MARKER = ".hydro-backtest"
LOCK_WAIT_S = 1800
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_NAMES = {"live": "daily operation", "water_values": "water values", "forecast": "forecasts"}


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def kind(self) -> str | None:
        """The kind of run that the folder holds or is about to hold, if any."""
        for summary in (self.path / ".commit" / "write" / SUMMARY, self.path / SUMMARY):
            try:
                content = json.loads(summary.read_text(encoding="utf-8"))
            except (OSError, ValueError):
                continue
            if isinstance(content, dict) and content.get("product") == PRODUCT:
                return str(content.get("kind"))
        return "live" if (self.path / INDEX).is_file() else None  # its first bid is not scored yet

    def problems(self, kind: str) -> list[str]:
        """Why a run of this kind may not be written here."""
        other = "Choose a new or empty folder with --out."
        existing = next(path for path in (self.path, *self.path.absolute().parents) if path.exists())
        if not existing.is_dir():
            return [f"{existing}: is a file, not a folder. {other}"]
        if not os.access(existing, os.W_OK):
            return [f"{existing}: cannot be written to. {other}"]
        held = self.kind()
        if held is None and existing == self.path:
            names = sorted({entry.name for entry in self.path.iterdir()} - _LITTER)
            if names and (MARKER not in names or SUMMARY in names):
                shown = next((name for name in names if not name.startswith(".")), names[0])
                return [f"{self.path}: holds something that is not a run, such as {shown}. {other}"]
        if held not in (None, kind) and (held, kind) != ("forecast", "backtest"):
            return [f"{self.path}: holds {_NAMES.get(str(held), f'a {held}')}, which would be lost. {other}"]
        return []

    def claim(self, kind: str) -> None:
        if problems := self.problems(kind):
            raise InputError(*problems)
        self.path.mkdir(parents=True, exist_ok=True)
        if not (self.path / MARKER).exists():
            (self.path / MARKER).touch()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out, and finish a change that was cut short."""
        if not ((self.path / MARKER).exists() and os.access(self.path, os.W_OK)):  # an archived copy
            yield
            return
        try:
            with FileLock(self.path / ".lock", timeout=LOCK_WAIT_S):
                self._finish()
                yield
        except Timeout:
            raise RunError(
                f"{self.path}: another run is still writing here. Let it end, or stop it."
            ) from None

    def commit(self, files: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
        """Write and remove files as one change, under the lock. A file that would not change is left."""
        changes = {
            f"remove/{name}": b"" for name in remove if name not in files and (self.path / name).exists()
        }
        for name, content in files.items():
            if not (self.path / name).is_file() or (self.path / name).read_bytes() != content:
                changes[f"write/{name}"] = content
        if not changes:
            return
        staging = self.path / ".staging"
        shutil.rmtree(staging, ignore_errors=True)
        try:
            for name, content in changes.items():
                _write(staging / name, content)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        staging.replace(self.path / ".commit")
        self._finish()

    def _finish(self) -> None:
        journal = self.path / ".commit"
        if not journal.exists():
            return
        for action in ("remove", "write"):
            entries = [path for path in (journal / action).rglob("*") if path.is_file()]
            for path in sorted(entries, key=lambda path: path.name == SUMMARY):
                target = self.path / path.relative_to(journal / action)
                if action == "remove":
                    target.unlink(missing_ok=True)
                else:
                    target.parent.mkdir(exist_ok=True)
                    path.replace(target)
        shutil.rmtree(journal)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
