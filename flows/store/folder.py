"""A folder whose files change together or not at all.

New files are written to `.staging`. Renaming that to `.commit` is the one moment at which the change
happens: whoever next opens the folder finishes moving its files into place.

On Windows, a file that is open in Excel cannot be replaced. Its change then stays in `.waiting`, where we
read it, and is tried again whenever the folder is opened.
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
_FOR_PEOPLE = (".csv", ".xlsx", ".html")
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_NAMES = {
    "live": "daily operation",
    "water_values": "water values",
    "forecast": "forecasts",
    "outlook": "an outlook",
}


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

    def commit(self, files: Mapping[str, bytes], remove: Iterable[str] = (), *, wait: bool = False) -> None:
        """Write and remove files as one change, under the lock. A file that would not change is left.

        A file that another program holds open is an error, unless it may `wait`. The change stands anyway.
        """
        changes = {f"remove/{name}": b"" for name in remove if name not in files and self.file(name).exists()}
        changes |= {f"write/{name}": new for name, new in files.items() if not self.holds(name, new)}
        if changes:
            self._apply(changes)
        if not wait:
            self.require([*files, *remove])

    def holds(self, name: str, content: bytes) -> bool:
        try:
            return self.file(name).read_bytes() == content
        except OSError:
            return False

    def file(self, name: str) -> Path:
        """Where a file's latest content is. One that waits to be removed has none."""
        waiting = self.path / ".waiting" / "write" / name
        return waiting if name in self._waiting_names() else self.path / name

    def _waiting_names(self) -> list[str]:
        return [name for _, name in _entries(self.path / ".waiting")]

    def waiting(self, names: Iterable[str] | None = None) -> list[str]:
        """A message for each file, or each of these, that another program keeps from changing."""
        chosen = None if names is None else set(names)
        return [
            f"{self.path / name} is open in another program, and so still has its earlier content. Close it: "
            "the next run brings it up to date."
            for name in self._waiting_names()
            if chosen is None or name in chosen
        ]

    def require(self, names: Iterable[str]) -> None:
        if messages := self.waiting(names):
            raise RunError(" ".join(messages))

    def _apply(self, changes: Mapping[str, bytes]) -> None:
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
        journal, waiting = self.path / ".commit", self.path / ".waiting"
        for _, name in _entries(journal):
            for earlier in ("remove", "write"):
                (waiting / earlier / name).unlink(missing_ok=True)
        for source in (journal, waiting):
            for action, name in _entries(source):
                try:
                    self._carry_out(source / action / name, action, self.path / name)
                except PermissionError:
                    if not name.endswith(_FOR_PEOPLE):
                        raise
                    if source is journal:
                        _write(waiting / action / name, (journal / action / name).read_bytes())
                        (journal / action / name).unlink()
            if source.exists() and not _entries(source):
                shutil.rmtree(source)

    def _carry_out(self, entry: Path, action: str, target: Path) -> None:
        if action == "remove":
            target.unlink(missing_ok=True)
            entry.unlink()
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            entry.replace(target)


def _entries(journal: Path) -> list[tuple[str, str]]:
    """Each change's action and file. The desk's files, in subfolders, go first, and the summary last."""
    if not journal.exists():
        return []
    found = [
        (action, path.relative_to(journal / action).as_posix())
        for action in ("remove", "write")
        for path in (journal / action).rglob("*")
        if path.is_file()
    ]
    return sorted(found, key=lambda entry: (entry[1] == SUMMARY, "/" not in entry[1]))


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
