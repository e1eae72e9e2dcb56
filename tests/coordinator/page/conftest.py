import pytest

from tests.coordinator.page.watched import watching


@pytest.fixture
async def watched(tmp_path):
    async with watching(tmp_path) as watched:
        yield watched
