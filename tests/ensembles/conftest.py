import sqlite3
from contextlib import suppress

import pytest


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """No test cuts the power, so a transaction need not wait for the disk."""
    connect = sqlite3.connect

    def hasty(*args, **options):
        database = connect(*args, **options)
        with suppress(sqlite3.Error):  # Some files are locked, or are no database.
            database.execute("PRAGMA synchronous = OFF")
        return database

    monkeypatch.setattr(sqlite3, "connect", hasty)
