"""Study and system files, as any editor saves them."""

import tomllib
from pathlib import Path
from typing import Any

from hydro_forecast.errors import DataError


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise DataError(f"{path}: {error}") from error
