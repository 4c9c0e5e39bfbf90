"""The built book, in headless Chromium."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
HTML = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]
PHONE = {"width": 390, "height": 800}
LAPTOP = {"width": 1200, "height": 800}
CLIPPED_EQUATIONS = """[...document.querySelectorAll("div.math")]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.textContent.trim())"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def site(built):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=HTML)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def watched(browser, site):
    """A tab, and a list of its errors and outside requests."""
    tab, faults = browser.new_page(), []

    def note(request):
        if not request.url.startswith((site, "data:")):
            faults.append(f"outside request: {request.url}")

    tab.set_default_timeout(120_000)
    tab.on("request", note)
    tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    tab.on("response", lambda reply: reply.status < 400 or faults.append(f"missing: {reply.url}"))
    return tab, faults


@pytest.fixture
def page(watched):
    """The tab at phone width. Any fault fails the test."""
    tab, faults = watched
    tab.goto("about:blank")
    faults.clear()
    tab.set_viewport_size(PHONE)
    yield tab
    assert not faults


@pytest.mark.parametrize("name", PAGES)
def test_page_in_a_browser(page, site, name):
    page.goto(f"{site}{name}.html")
    page.evaluate("window.MathJax?.startup?.promise")
    assert page.locator("mjx-merror").all_text_contents() == []
    assert page.locator(".math:not(:has(mjx-container))").all_text_contents() == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    for slider in page.locator(".crm-slider").all():
        seen = []
        for key in "Home", "End":
            slider.locator("input").press(key)
            seen.append(slider.locator("img:visible").get_attribute("src"))
        assert seen[0] != seen[1]
    page.set_viewport_size(LAPTOP)
    assert page.evaluate(CLIPPED_EQUATIONS) == []


def test_search(page, site):
    page.goto(f"{site}search.html?q=dilogarithm")
    page.locator("ul.search a[href*='notebooks/diversity']").first.wait_for()
    assert page.locator("ul.search a[href*='notebooks/specialists']").count() == 0


@pytest.mark.parametrize("name", PAGES)
def test_links_and_pictures(built, elements, name):
    path = HTML / f"{name}.html"
    soup = elements(path)[0]
    for link in {link["href"] for link in soup.find_all("a", href=True)}:
        url = urlsplit(link)
        if url.scheme:
            continue
        target = (path.parent / unquote(url.path)).resolve() if url.path else path
        assert target.is_file(), link
        if url.fragment:
            assert unquote(url.fragment) in elements(target)[1], link
    for picture in soup.article.find_all("img"):
        # Sphinx puts the file's name where alt text is missing.
        assert len(picture["alt"].split()) > 3, picture["alt"]
        box = picture.find_parent("figure")
        assert picture.find_parent(class_="crm-slider") or (box and box.figcaption)


def test_sliders_and_downloads(built, elements):
    chapters = {name: elements(HTML / f"{name}.html")[0] for name in PAGES if "notebooks/" in name}
    assert sum(len(soup.find_all(class_="crm-slider")) for soup in chapters.values()) >= 5
    for name, soup in chapters.items():
        assert soup.select_one("a[href$='.ipynb']")
        cells = nbformat.read(HTML / "_sources" / f"{name}.ipynb", as_version=4).cells
        assert "[chapters]" in cells[0].source
        code = [cell for cell in cells if cell.cell_type == "code"]
        assert "parameters" in code[1].metadata["tags"]
