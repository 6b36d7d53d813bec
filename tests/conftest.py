import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_modifyitems(items):
    """The Prefect tests go first, so that the others fill the minutes in which they wait."""
    items.sort(key=lambda item: item.path.name != "test_prefect.py")


def pytest_collection_finish():
    """Searching the imported libraries for garbage would take a tenth of the tests' time."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


def lacking(what):
    """CI insists on every test; elsewhere one that lacks something skips."""
    (pytest.fail if os.environ.get("HYDRO_REQUIRE_ALL_TESTS") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the clone."""
    if not (SHARED / "data").is_dir():
        lacking("the third-party data in ../shared, which the project may not ship")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def own_homes(tmp_path_factory):
    """No test touches the user's cache or Prefect server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_")]:
            patch.delenv(name)
        patch.setenv("HYDRO_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        yield
