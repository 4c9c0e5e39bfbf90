"""The book as notebooks: those of `make lab`, and the downloads, in a real JupyterLab."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parents[2]
HTML = ROOT / "_build" / "html"
sys.path.insert(0, str(ROOT / "book" / "_ext"))

import lab_folder  # noqa: E402
import plain  # noqa: E402

BOOK = plain.Book(ROOT)
MYST = re.compile(r"\{[a-z:]+\}`|^[`:]{3,}\{|^:\w*[: ]|\$\$ \(|«|^> \|", re.MULTILINE)
EXAMPLE = re.compile(r"^(`{3,})\w+$.*?^\1$", re.MULTILINE | re.DOTALL)
SHORT = "notebooks/one-resource"
PATIENCE = 120_000


def text(notebook):
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def download(page):
    return HTML / "_sources" / f"{page}.ipynb"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("lab")
    assert lab_folder.write(ROOT, path) == []
    return path


def test_lab_notebooks_are_plain_and_every_link_leads_to_a_cell(folder):
    notebooks = {path.name: nbformat.read(path, 4) for path in sorted(folder.iterdir())}
    assert list(notebooks) == [lab_folder.CONTENTS, *map(BOOK.file, BOOK.pages)]
    for page in BOOK.pages:
        assert not MYST.findall(EXAMPLE.sub("", text(notebooks[BOOK.file(page)]))), page
    sources = "".join(cell.source for one in notebooks.values() for cell in one.cells)
    links = re.findall(r"\]\((\d\d-[\w-]+\.ipynb)(?:#cell-id=([\w-]+))?\)", sources)
    assert len(links) > 300
    for name, cell in links:
        assert cell in {"", *(one.id for one in notebooks[name].cells)}


def test_the_reference_pages_are_written_out(folder):
    def page(name):
        return text(nbformat.read(folder / BOOK.file(f"book/{name}"), 4))

    stated = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "book" / "results").iterdir())
    assert page("ledger").count("** · ") == stated.count("- id: ")
    assert page("corrections").count("*Printed.* ") == stated.count("  printed: ")
    for work in BOOK.works.values():
        assert work.fields.get("doi", work.fields["year"]) in page("bibliography")
    assert "- `crm.networks.food_network`: Draw" in page("api")
    assert "  - `steady_state`: Return" in page("api")


def test_a_folded_solution_hides_nothing_else():
    for page in BOOK.numbers:
        source = (ROOT / f"{page}.md").read_text(encoding="utf-8")
        for after in re.findall(r"\{solution-end\}\n`+\s*(.*)", source):
            assert re.match(r"$|#{2,3} |`+\{exercise\}", after), page


def test_an_unknown_directive_is_not_dropped():
    with pytest.raises(ValueError, match=r"\{sidebar\} has no plain form"):
        list(plain._Reader(1)._markdown("```{sidebar}\nWords.\n```"))


def test_a_readers_changes_are_kept_and_the_rest_is_renewed(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    changed, outdated, damaged, moved = sorted(tmp_path.iterdir())[1:5]
    for path in changed, outdated:
        notebook = nbformat.read(path, 4)
        notebook.cells[0].source = "an earlier version"
        notebook.metadata["written_as"] = lab_folder._digest(notebook)
        notebook.cells[1].source += "# mine" * (path == changed)
        notebook.cells.append(nbformat.v4.new_code_cell())
        nbformat.write(notebook, path)
    damaged.write_text("{")
    moved.rename(tmp_path / f"99{moved.name[2:]}")
    assert lab_folder.write(ROOT, tmp_path) == [changed.name, damaged.name]
    assert "# mine" in changed.read_text(encoding="utf-8")
    assert outdated.read_bytes() == (folder / outdated.name).read_bytes()
    assert sorted(os.listdir(tmp_path)) == sorted(os.listdir(folder))


@pytest.mark.parametrize("page", BOOK.numbers)
def test_a_download_reads_as_its_page(built, elements, page):
    written = text(nbformat.read(download(page), 4))
    assert not MYST.findall(written)
    soup, by_id = elements(HTML / f"{page}.html")
    shown = soup.article.find_all(class_=["caption-number", "eqno", "pasted-text"])
    assert shown
    for element in shown:
        words = element.get_text().strip().removesuffix("#")
        assert re.sub(r"^\((.*)\)$", r"\\tag{\1}", words) in written
    for label, target in BOOK.targets.items():
        if target.page == page:
            box = by_id.get(label) or by_id[f"equation-{label}"]
            assert target.name.strip("*") in box.get_text()


@pytest.fixture(scope="module")
def server(folder, tmp_path_factory):
    """The address of a JupyterLab on a copy of the notebooks, with settings of its own."""
    home, token = tmp_path_factory.mktemp("jupyter"), secrets.token_hex()
    shutil.copytree(folder, home / "lab")
    places = ("CONFIG", "RUNTIME", "DATA")
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.allow_root": True,
        "IdentityProvider.token": token,
        "LabApp.default_url": f"/lab/tree/{lab_folder.CONTENTS}",
        "LabApp.expose_app_in_browser": True,
        "LabApp.news_url": None,
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
    }
    process = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", "--no-browser"]
        + [f"--{key}={value}" for key, value in options.items()],
        cwd=home / "lab",
        env=os.environ | {f"JUPYTER_{place}_DIR": str(home / place) for place in places},
    )
    try:
        while not any(p.stat().st_size for p in (home / "RUNTIME").glob("jpserver-*-open.html")):
            assert process.poll() is None, "JupyterLab did not start"
            time.sleep(0.1)
        running = json.loads(next((home / "RUNTIME").glob("jpserver-*.json")).read_text())
        yield running["url"], token, home / "lab"
    finally:
        process.terminate()
        process.wait()


@pytest.fixture
def tab(browser):
    page = browser.new_page(viewport={"width": 1300, "height": 900})
    page.set_default_timeout(PATIENCE)
    yield page
    page.close()


def opened(tab, name):
    """Wait for this notebook to come to the front with its kernel, and return it."""
    tab.wait_for_function(
        "name => window.jupyterapp?.shell.currentWidget?.context?.path == name", arg=name
    )
    panel = tab.evaluate(
        """async () => {
            const panel = jupyterapp.shell.currentWidget;
            await Promise.all([panel.revealed, panel.sessionContext.ready]);
            return panel.id;
        }"""
    )
    return tab.locator(f"[id='{panel}']")


def look_at(tab, words, element):
    """Go to the first cell with these words in its source, and see that the element is drawn."""
    tab.evaluate(
        """words => {
            const notebook = jupyterapp.shell.currentWidget.content;
            const cell = notebook.widgets.find(c => c.model.sharedModel.source.includes(words));
            return notebook.setFragment("#cell-id=" + cell.model.id);
        }""",
        words,
    )
    element.first.wait_for()
    return element.first


def test_a_reader_in_the_lab(tab, server):
    tab.goto(f"{server[0]}?token={server[1]}")
    opened(tab, lab_folder.CONTENTS).get_by_role("link", name=BOOK.titles[SHORT]).first.click()
    chapter = opened(tab, BOOK.file(SHORT))
    # The closest loser declines at the rate 0.2, and at 0.1 once its death rate is lowered.
    for death, halving in (0.7, 3.5), (0.6, 6.9):
        assert tab.evaluate(
            """async death => {
                const cells = jupyterapp.shell.currentWidget.content.widgets;
                const text = cells.find(c => c.model.getMetadata("tags")).model.sharedModel;
                text.setSource(text.getSource().replace("[0.3, 0.7,", `[0.3, ${death},`));
                return await jupyterapp.commands.execute("notebook:run-all-cells");
            }""",
            death,
        )
        look_at(tab, "halves every", chapter.locator("p", has_text=f"every {halving} units"))
    look_at(tab, "plt.show()", chapter.locator(".jp-RenderedImage img"))
    look_at(tab, "**Fig.", chapter.locator("strong", has_text=f"Fig. {BOOK.numbers[SHORT]}.1."))
    unfold = look_at(tab, "#### Solution", chapter.locator(".jp-showHiddenCellsButton"))
    hidden = "jupyterapp.shell.currentWidget.content.widgets.filter(cell => cell.isHidden).length"
    folded = tab.evaluate(hidden)
    unfold.click()
    tab.wait_for_function(f"{hidden} < {folded}")

    target = BOOK.targets["exclusion"]
    look_at(tab, "#cell-id=exclusion", chapter.get_by_role("link", name=target.name)).click()
    box = opened(tab, BOOK.file(target.page)).locator("blockquote", has_text=f"{target.name} (")
    expect(box).to_be_in_viewport(timeout=PATIENCE)
    box.locator("mjx-container").first.wait_for()
    assert tab.locator("mjx-merror").count() == 0


def test_a_reader_of_a_download(built, tab, server):
    shutil.copy(download(SHORT), server[2] / "download.ipynb")
    tab.goto(f"{server[0]}lab/workspaces/other/tree/download.ipynb?token={server[1]}")
    chapter = opened(tab, "download.ipynb")
    look_at(tab, "plt.show()", chapter.locator(".jp-RenderedImage img"))
    look_at(tab, "> $$", chapter.locator("blockquote mjx-container[display]"))
    look_at(tab, "halves every", chapter.locator("p", has_text="every 3.5 units"))
    assert tab.locator("mjx-merror").count() == 0
    drawn = chapter.locator(".jp-RenderedMarkdown").all_inner_texts()
    assert not re.findall(r"[`$]|\{\w+\}", "".join(drawn))
