"""Zip archives and compressed files, unpacked in memory and counted as they unpack."""

import bz2
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import IO

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.names import listing

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(
            f"cannot be unpacked ({error}). It is damaged, cut short or has a password: download it again."
        ) from error


def unpack(content: bytes, member: str | None) -> list[tuple[str, bytes]]:
    """The names and contents of a zip archive's files that `member` matches. Any other file has no name."""
    names = _names(content)
    if names is None:
        if member is not None:
            raise DataError("is no zip archive. Remove `member`.")
        with _damage():
            return [("", _decompressed(content, limits.MAX_FILE_BYTES))]
    limits.check_limit(len(names), limits.MAX_MEMBERS, "files in it")
    chosen = [name for name in names if member is None or _matches(name, member)]
    if not chosen:
        choice = f"Set `member` to one of {listing(names)}." if names else "Download it again."
        raise DataError(f"has no file{f' like {member!r}' if member else ''} in it. {choice}")
    room, members = limits.MAX_FILE_BYTES, []
    with _damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in chosen:
            check_method(archive.getinfo(name))
            with archive.open(name) as stream:
                members.append((name, _decompressed(_read(stream, room), room)))
            room -= len(members[-1][1])
    return members


def check_method(member: zipfile.ZipInfo) -> None:
    """Refuse an unusual compression. Python unpacks those in pieces of any size, which no limit can stop."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DataError("is packed by an unusual method. Unpack it, and name its files in `file`.")


def _names(content: bytes) -> list[str] | None:
    """The files in a zip archive; None for anything else, a workbook too."""
    if not content.startswith(ZIP_MARKS):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return None
    if is_workbook(names):
        return None
    if len(set(names)) < len(names):
        raise DataError("has two files of the same name in it. Unpack it, and name the right one in `file`.")
    return sorted(name for name in names if not name.endswith("/") and not _is_hidden(name))


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in name.split("/") if part.strip("."))


def is_workbook(names: list[str]) -> bool:
    return any(name.startswith(("xl/", "content.xml")) for name in names)


def _matches(name: str, member: str) -> bool:
    spellings = (name.lower(), PurePosixPath(name).name.lower())
    return any(text == member.lower() or fnmatchcase(text, member.lower()) for text in spellings)


def _decompressed(content: bytes, room: int) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        return _read(gzip.GzipFile(fileobj=io.BytesIO(content)), room)
    if content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
        return _read(bz2.BZ2File(io.BytesIO(content)), room)
    return content


def _read(stream: IO[bytes] | io.BufferedIOBase, room: int) -> bytes:
    pieces = []
    while piece := stream.read(limits.MEGABYTE):
        room -= len(piece)
        if room < 0:
            raise DataError(
                f"unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes. Keep only the years and "
                "columns that you need or, in a zip archive, set `member` to the files that you need."
            )
        pieces.append(piece)
    return b"".join(pieces)
