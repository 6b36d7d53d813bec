"""The application: study in, run out. The names listed here are the public API.

They are imported on first use, so that `hydro --help` and the workers start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flows.backtest.running import backtest
    from flows.errors import InputError
    from flows.outlook.running import Outlook, outlook
    from flows.run import Run, open_run
    from flows.study.examples import demo_study
    from flows.study.loading import load_study
    from flows.study.study import Study
    from flows.study.system_file import load_system
    from flows.study.variants import vary

__all__ = [
    "InputError",
    "Outlook",
    "Run",
    "Study",
    "backtest",
    "demo_study",
    "load_study",
    "load_system",
    "open_run",
    "outlook",
    "vary",
]

_HOMES = {
    "InputError": "errors",
    "Outlook": "outlook.running",
    "Run": "run",
    "Study": "study.study",
    "backtest": "backtest.running",
    "demo_study": "study.examples",
    "load_study": "study.loading",
    "load_system": "study.system_file",
    "open_run": "run",
    "outlook": "outlook.running",
    "vary": "study.variants",
}

# `flows.backtest` and `flows.outlook` are functions, and their folders have the same names. Python binds a
# folder's name here once, when it is first imported, so that is done now and undone.
for _folder in ("backtest", "outlook"):
    import_module(f"flows.{_folder}")
    del globals()[_folder]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'flows' has no attribute {name!r}")
    return getattr(import_module(f"flows.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
