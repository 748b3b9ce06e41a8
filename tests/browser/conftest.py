"""A real server and a real Chromium, shared by the browser tests."""

import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.harness import Server, Visitor, find_chromium, launch


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="session")
def browser():
    if find_chromium() is None:
        (pytest.fail if os.environ.get("IMMP_REQUIRE_BROWSER") else pytest.skip)("no Chromium on PATH")
    with sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def server(browser):
    with Server.panel_serve() as server:
        yield server


@pytest.fixture
def visit(browser, server):
    """Opens pages. None may log an error or ask another host, and the server may not complain."""
    visitors = []
    already = len(server.complaints())

    def open_page(query="", *, at=server, **options):
        visitors.append(Visitor(browser, **options))
        return visitors[-1].open(f"{at.url}?{query}")

    yield open_page
    for visitor in visitors:
        visitor.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []
    assert server.complaints()[already:] == [], server.log()[-4000:]
