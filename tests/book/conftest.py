"""The built book, and a headless Chromium to look at it."""

import os
import shutil
from functools import cache
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import sync_playwright

HTML = Path(__file__).resolve().parents[2] / "_build" / "html"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # No outside request succeeds.
    "--no-proxy-server",
    "--disable-gpu",
    "--disable-software-rasterizer",
]


def unavailable(reason):
    (pytest.fail if os.environ.get("CRMLIB_REQUIRE_BROWSER") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def built():
    if not (HTML / "results.json").exists():
        unavailable("the book is not built; run `make book` first")


@pytest.fixture(scope="session")
def elements():
    """Return a function that gives a built page's soup, and its elements by id."""

    @cache
    def read(path):
        soup = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        return soup, {element["id"]: element for element in soup.find_all(id=True)}

    return read


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        unavailable("the browser test needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)
