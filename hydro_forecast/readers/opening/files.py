"""Finding files, reading their bytes, and turning bytes into text."""

import codecs
import difflib
import glob
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydro_forecast.errors import DataError
from hydro_forecast.readers.limits import check_limit
from hydro_forecast.readers.points import NoSeriesError

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Put the file's name before every problem raised inside."""
    try:
        yield
    except DataError as error:
        kind = type(error) if isinstance(error, NoSeriesError) else DataError
        raise kind(*(f"{path}: {problem}" for problem in error.problems)) from error.__cause__


def find_files(names: str | list[str], folder: Path) -> tuple[Path, ...]:
    """The files that `names` stand for, in the order given and by name within a glob."""
    listed = [names] if isinstance(names, str) else names
    if not listed or not all(name.strip() for name in listed):
        raise DataError("`file` is empty. Name a file, a glob such as prices/*.csv, or a list of them.")
    found: list[Path] = []
    for name in listed:
        try:
            found += _matches(name, folder)
        except (OSError, RuntimeError) as error:
            raise DataError(f"{name}: cannot be looked up ({error}). Check `file`.") from error
    return tuple(dict.fromkeys(found))


def _matches(name: str, folder: Path) -> list[Path]:
    # A study written on Windows has backslashes, which mean nothing on other systems.
    spellings = [Path(spelling).expanduser() for spelling in (name, name.replace("\\", "/"))]
    for spelling in spellings:
        if (folder / spelling).exists():
            return [folder / spelling]
    path = folder / spellings[-1]
    if "\0" in name or not re.search(r"[*?\[]", name):
        return [path]
    hits = glob.glob(str(spellings[-1]), root_dir=folder, recursive=True)  # noqa: PTH207 - may be absolute
    # Excel keeps a lock file, ~$name.xlsx, beside an open workbook.
    files = [folder / hit for hit in sorted(hits) if not Path(hit).name.startswith("~$")]
    if files := [file for file in files if file.is_file()]:
        return files
    raise DataError(f"{path}: no file matches. Check `file`; it is relative to {folder.resolve()}.")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise DataError(f"is a folder. Name a file in it, or a glob such as {path.name}/*.csv.")
        if not path.exists():
            raise DataError(f"there is no such file. {_suggest(path)}")
        check_limit(path.stat().st_size, limit, "bytes")
        with path.open("rb") as file:
            content = file.read(limit + 1)  # A pipe has no size to check beforehand.
    except OSError as error:
        raise DataError(
            f"cannot be read ({error.strerror}). Check its permissions, and close it in other programs."
        ) from error
    check_limit(len(content), limit, "bytes")
    return content


def _suggest(path: Path) -> str:
    names = {file.name.lower(): file.name for file in path.parent.iterdir()} if path.parent.is_dir() else {}
    close = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f"Did you mean {names[close[0]]}?" if close else "Check the path."


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. Without a mark or `encoding`: UTF-8, and Windows-1252 for other bytes."""
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"`encoding` {encoding!r} is not known. Use a name such as cp1250.") from None
    except ValueError as error:
        if encoding:
            raise DataError(f"is not {encoding} text ({error}). Set `encoding` to the right one.") from error
        text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    start = text[:4096]
    if len(re.findall("[\x00-\x08\x0e-\x19\x1c-\x1f]", start)) > max(2, len(start) // 25):
        raise NoSeriesError("is not text, a workbook or a Parquet file. Export it again, as CSV.")
    for mark in "\ufeff\x00\x1a":
        text = text.replace(mark, "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise NoSeriesError("is empty. Save or export it again.")
    return text


def _wide_encoding(content: bytes) -> str | None:
    for name, marks in _MARKS.items():
        if content.startswith(marks):
            return name
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return name
    return None
