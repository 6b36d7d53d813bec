"""Finished jobs on disk, keyed by their data, their settings and the code that ran them."""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import joblib
from platformdirs import user_cache_path

from flows.versions import versions
from flows.work.jobs import Job

MOST_BYTES = 2 * 1024**3


def job_key(job: Job[object]) -> str | None:
    identity = job.identity()
    if identity is None:
        return None
    return f"{job.stage}-{joblib.hash((_code(job.package), identity), hash_name='sha1')}"


@cache
def _code(package: str) -> str:
    """A hash of the source itself: an edited checkout keeps its version number."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    digest = hashlib.sha256(repr((versions(), sys.platform)).encode())
    for path in [Path(__file__).with_name("jobs.py"), *sorted(Path(spec.origin).parent.rglob("*.py"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


class Cache:
    """A cache that cannot be written does not stop a run: `trouble` then says why."""

    def __init__(self) -> None:
        root = os.environ.get("HYDRO_CACHE_DIR") or user_cache_path("hydro-backtest", appauthor=False)
        self.folder = Path(root) / "jobs"
        self.trouble: str | None = None

    def get(self, key: str) -> bytes | None:
        path = self.folder / f"{key}.job"
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:  # cut short by a power failure
            return None
        with suppress(OSError):
            path.touch()
        return content[32:]

    def put(self, key: str, result: object) -> None:
        content, partial = pickle.dumps(result), self.folder / f"{uuid.uuid4().hex}.job"
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(self.folder / f"{key}.job")
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            self.trouble = (
                f"Finished work could not be kept in {self.folder} ({error.strerror}), so the next run "
                "will repeat it. Free some space there, or set HYDRO_CACHE_DIR."
            )

    def prune(self) -> None:
        """Remove what has gone unused the longest, down to the size limit."""
        with suppress(OSError):  # another run may be pruning too
            entries = sorted(((p.stat(), p) for p in self.folder.glob("*.job")), key=lambda e: -e[0].st_mtime)
            total = 0
            for status, path in entries:
                total += status.st_size
                if total > MOST_BYTES:
                    path.unlink()
