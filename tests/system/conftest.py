import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.conftest import unavailable


@pytest.fixture
def page():
    """A page in headless Chromium, with `requested`: every address that it has asked for."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        unavailable("needs Chromium")
    with sync_playwright() as playwright:
        arguments = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=arguments)
        page = browser.new_page(offline=True)
        page.requested = []
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        browser.close()
