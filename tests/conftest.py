import logging
import os
from pathlib import Path
from uuid import uuid4

import pytest
import structlog
from hypothesis import settings

from tests.postgres import find_programs, running_postgres

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE = Path(__file__).resolve().parents[2] / "shared"


def unavailable(reason):
    """Skips on a user's machine. CI has everything, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """A command that runs in this process sets logging up for good."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield
    root.handlers[:], root.level = handlers, level
    structlog.reset_defaults()


@pytest.fixture(scope="session")
def reference():
    """The folder of real data, device captures and sample markets beside the checkout."""
    if not (REFERENCE / "data").is_dir():
        unavailable("needs the reference data in ../shared, which may not be redistributed")
    return REFERENCE


@pytest.fixture(scope="session")
def postgres():
    if not (programs := find_programs()):
        unavailable("needs PostgreSQL's server programs: apt-get install postgresql")
    with running_postgres(programs) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def ledger_keys(request):
    """The settings that put a new ledger on each database in turn."""
    if request.param == "sqlite":
        return {}
    return {"ledger": request.getfixturevalue("postgres").url, "area": f"area-{uuid4().hex}"}
