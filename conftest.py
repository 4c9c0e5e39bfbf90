"""Run the chapters through nbval, and find the reference data."""

import gc
import os
import signal
from pathlib import Path
from unittest import mock

import hypothesis
import jupytext
import pytest
from nbval.plugin import IPyNbFile

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
hypothesis.settings.load_profile("seeded")


class Chapter(IPyNbFile):
    """A MyST chapter, which nbval sees as the notebook that jupytext makes of it."""

    def collect(self):
        notebook = jupytext.read(self.path)
        with mock.patch("nbformat.read", return_value=notebook):
            return list(super().collect())


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and file_path.parent.name == "notebooks":
        return Chapter.from_parent(parent, path=file_path)
    return None


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data files, which this repository does not hold."""
    folder = os.environ.get("CRMLIB_REFERENCE_DATA")
    if not folder:
        pytest.skip("set CRMLIB_REFERENCE_DATA to the folder of reference data")
    return Path(folder).resolve()


def pytest_collection_finish():
    gc.freeze()  # The collector need not walk through all that is imported, again and again.
    gc.enable()


def pytest_configure(config):
    gc.disable()
    # With several workers the cores are taken, so each chapter runs its sweeps in its own kernel.
    if hasattr(config, "workerinput"):
        os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture
def ctrl_c():
    """Let SIGINT raise KeyboardInterrupt, which it does not in a job run in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
