"""Where the runs of a work pool keep their files."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from prefect.runtime import deployment

from flows.errors import InputError


def this_folder() -> dict[str, str]:
    """A step of prefect.yaml: the folder that `prefect deploy` is run in, as `directory`."""
    return {"directory": str(Path.cwd())}


def refuse_lost(out: str, studies: Sequence[str] = ()) -> None:
    """Fail unless `out` outlasts the run, whose worker may have started it in a temporary folder."""
    if deployment.id is not None and is_lost(Path(out), [Path(study) for study in studies]):
        raise InputError(
            f"{out}: lies in the worker's temporary folder ({Path.cwd()}), which is deleted when the run "
            "ends. Give an absolute path elsewhere, or set the working directory in prefect.yaml to the "
            "study's folder."
        )


def is_lost(out: Path, studies: Sequence[Path]) -> bool:
    """A temporary folder is the worker's if it has Prefect's name for those, or if the study is elsewhere."""
    temporary, here = Path(tempfile.gettempdir()).resolve(), Path.cwd().resolve()
    if not (here.is_relative_to(temporary) and out.resolve().is_relative_to(temporary)):
        return False
    top = "".join(out.resolve().relative_to(temporary).parts[:1])
    if top == "runner_storage" or (top.startswith(tempfile.gettempprefix()) and top.endswith("prefect")):
        return True
    return not out.is_absolute() and not all(study.resolve().is_relative_to(here) for study in studies)
