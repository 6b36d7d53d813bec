import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the clone. CI insists on it; elsewhere its tests skip."""
    if not (SHARED / "data").is_dir():
        stop = pytest.fail if os.environ.get("HYDRO_REQUIRE_ALL_TESTS") else pytest.skip
        stop("needs the third-party data in ../shared, which the project may not ship")
    return SHARED
