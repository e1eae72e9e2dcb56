import pytest

from tests.coordinator.page.watched import watching


@pytest.fixture
async def watched(tmp_path, ledger_keys):
    async with watching(tmp_path, ledger_keys) as watched:
        yield watched
