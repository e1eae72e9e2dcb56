import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE = Path(__file__).resolve().parents[2] / "shared"


def unavailable(reason):
    """Skips on a user's machine. CI has everything, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def reference():
    """The folder of real data, device captures and sample markets beside the checkout."""
    if not (REFERENCE / "data").is_dir():
        unavailable("needs the reference data in ../shared, which may not be redistributed")
    return REFERENCE
