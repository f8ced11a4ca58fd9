import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    """Not for the whole run, since Playwright keeps an event loop going in this thread."""
    from playwright.sync_api import Error, sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        try:
            running = playwright.chromium.launch(executable_path=next(found, None))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("needs Chromium")
        yield running
        running.close()
