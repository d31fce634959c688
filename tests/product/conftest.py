import pytest
from playwright.sync_api import expect, sync_playwright

from testbed.servers import program

expect.set_options(timeout=90_000)


@pytest.fixture
def page():
    """Fails the test if a script throws, or asks anything of another host."""
    chromium, faults = program("chromium"), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.on("pageerror", faults.append)
        page.route(
            lambda url: not url.startswith(("http://127.0.0.1:", "file:")),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        yield page
        browser.close()
    assert faults == []
