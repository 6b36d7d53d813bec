"""Study and system files, as any editor saves them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hydro_forecast import DataError
from hydro_forecast.readers import blaming, decode, read_bytes

MAX_TOML_BYTES = 5_000_000
_HINTS = [
    ("[“”„‘’«»]", 'Replace the typographic quotes with straight ones (").'),
    (r'"[^"]*\\', "In a path, write / for each backslash, or put the path in 'single quotes'."),
    ("[\u00a0\u202f\u200b]", "The line has an invisible special space: type it again."),
    (r"^\s*```", "Delete this line: it is left over from copying."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write numbers with a decimal point."),
    (r"=\s*\d\d?[./]\d\d?[./]\d{4}", "Write dates as 2024-01-31."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*[^\W\d]", 'Put text in "quotes".'),
]
# In "data\new.csv" the \n is valid TOML, and silently becomes a line break.
_SWALLOWED_BACKSLASH = re.compile(
    r'^[^#\n]*=\s*\[?\s*"[^"\n]*(?<!\\)\\[btnfr][^"\n]*\.\w{1,7}"', re.MULTILINE
)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file in UTF-8, UTF-16 or a Windows code page, with any line ends."""
    with blaming(path):
        text = decode(read_bytes(path, MAX_TOML_BYTES))
        if found := _SWALLOWED_BACKSLASH.search(text):
            raise _syntax_error(text, text.count("\n", 0, found.start()) + 1, "a backslash starts an escape")
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise DataError("is nested too deeply to be a study or system file.") from None
        except ValueError as error:
            reason, _, place = str(error).partition(" (at ")
            line = re.match(r"line (\d+)", place)
            number = int(line[1]) if line else text.rstrip().count("\n") + 1
            raise _syntax_error(text, number, reason) from error


def _syntax_error(text: str, number: int, reason: str) -> DataError:
    line = text.split("\n")[number - 1]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return DataError(f"line {number} is not valid TOML ({reason}): {line.strip()[:120]}  {hint}".rstrip())
