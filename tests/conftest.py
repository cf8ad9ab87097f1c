import os
from pathlib import Path

import pytest
from hypothesis import settings

from ldg_fenicsx.launching import default_to_one_thread

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside():
    """The folder of files made by other people, which the project does not ship."""
    folder = os.environ.get("LDG_OUTSIDE_DATA")
    if not folder:
        pytest.skip("LDG_OUTSIDE_DATA is not set")
    return Path(folder)


def pytest_configure():
    default_to_one_thread()
