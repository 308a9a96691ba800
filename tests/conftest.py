import os
from pathlib import Path

import pytest
from hypothesis import settings

from services.wisdom import keep_wisdom

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


_WAITING = (
    "daemon/test_faults",
    "daemon/test_time",
    "test_page",
    "test_two_",
    "test_live",
    "test_keyed",
    "client/",
)


def pytest_collection_modifyitems(items):
    """Tests that mostly wait for a real station go first, so that the others can use the cores meanwhile."""
    items.sort(key=lambda item: not any(part in item.nodeid.partition("::")[0] for part in _WAITING))


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests and the processes that they start share FFT plans, and so get the same bits."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    keep_wisdom()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference recordings, which are not part of the repository."""
    folder = Path(os.environ.get("AERODAQ_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "scenes").is_dir():
        reason = f"no reference recordings in {folder}; set AERODAQ_REFERENCE_DATA"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return folder
