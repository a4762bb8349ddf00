import warnings
from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """A function that saves text under a name in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def save(name, text, encoding="utf-8"):
        (path := Path(name)).parent.mkdir(exist_ok=True)
        path.write_text(text, encoding=encoding)
        return path

    return save


@pytest.fixture
def heard():
    """A function that calls a reader, and gives X, y and the text of its warnings."""

    def call(reader, *args, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            X, y = reader(*args, **options)
        return X, y, " ".join(str(each.message) for each in caught)

    return call
