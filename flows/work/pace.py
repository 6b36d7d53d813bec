"""How long the schedules will take. Each job leaves its progress in a folder, where the command reads it."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

VARIABLE = "_HYDRO_PACE"
FIRST_DAYS = 3
"""The first day also builds the models, so a job's pace is taken only after so many."""


def reporter(days: int) -> Callable[[], None]:
    """What a job calls after each of its days. It does nothing where no command is watching."""
    folder, name, ends = os.environ.get(VARIABLE), uuid.uuid4().hex, list[float]()

    def report() -> None:
        ends.append(monotonic())
        if folder and len(ends) >= FIRST_DAYS:
            each = (ends[-1] - ends[0]) / (len(ends) - 1)
            with suppress(OSError):
                Path(folder, name).write_text(f"{each * days} {each * (days - len(ends))}")

    return report


@contextmanager
def watched() -> Iterator[Path]:
    """The folder to which the jobs of this process, and of workers that it starts, report."""
    with TemporaryDirectory(prefix="hydro-", ignore_cleanup_errors=True) as folder:
        os.environ[VARIABLE] = folder
        try:
            yield Path(folder)
        finally:
            del os.environ[VARIABLE]


def seconds_left(folder: Path, unfinished: int) -> float | None:
    """Jobs that have not begun are taken to last as long as the others, and to share the same workers."""
    jobs = [list(map(float, text.split())) for file in folder.iterdir() if (text := file.read_text())]
    if not (running := [left for _, left in jobs if left]):
        return None
    waiting = max(unfinished - len(running), 0) * sum(whole for whole, _ in jobs) / len(jobs)
    return max(*running, (sum(running) + waiting) / len(running))
