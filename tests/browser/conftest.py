import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import FLAGS, User, browser_path, server
from tests.support import require


@pytest.fixture(scope="session")
def browser():
    require(browser_path(), "Chromium (or set SAE_TEST_BROWSER)")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path(), args=FLAGS)


@pytest.fixture(scope="session")
def address(browser):
    with server() as (found, _):
        yield found


@pytest.fixture
def user(browser, address):
    visitor = User(browser, address)
    yield visitor
    visitor.leave()
