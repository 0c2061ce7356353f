"""The cache of machine code: what is reused, what is not, and what a bad disk does."""

import logging
import shutil

import pytest

from globopt.compiled import cache, native
from globopt.compiled.source import digest

SOURCE = """
from globopt.compiled import compiled

STEP = 1.0

@compiled
def inner(x):
    return x + STEP

@compiled
def outer(x):
    return 2 * inner(x)
"""


def module(text=SOURCE, file="kernels.py"):
    """Run the source anew, as another process would."""
    namespace = {"__name__": __name__}
    exec(compile(text, file, "exec"), namespace)
    return namespace


@pytest.fixture
def folder(tmp_path, monkeypatch, compile_mode):
    compile_mode("always")
    monkeypatch.setenv("GLOBOPT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "unsaved", {})
    return tmp_path / "cache"


@pytest.fixture
def compiles(caplog):
    """A function that calls `outer` of a new module, and says whether that took the compiler."""

    def call():
        caplog.clear()
        native._announce.cache_clear()
        with caplog.at_level(logging.WARNING):
            assert module()["outer"](1.0) == 4.0
        return "Compiling" in caplog.text

    return call


def test_the_key_is_the_content_alone():
    key = digest(module()["outer"])
    assert digest(module("# A comment.\n" + SOURCE + "UNUSED = 1\n", "/elsewhere/kernels.py")["outer"]) == key
    for old, new in [("STEP = 1.0", "STEP = 1"), ("x + STEP", "x - STEP"), ("2 *", "3 *")]:
        assert digest(module(SOURCE.replace(old, new))["outer"]) != key


def test_a_damaged_entry_is_replaced(folder, compiles):
    assert [compiles(), compiles()] == [True, False]
    for damage in (lambda content: b"", lambda content: content[:-9], lambda content: content[::-1]):
        for entry in [*folder.glob("*/*.entry"), *folder.glob("*/*.callee")]:
            entry.write_bytes(damage(entry.read_bytes()))
        assert [compiles(), compiles()] == [True, False]


def test_a_disk_that_takes_nothing_stops_nothing(folder, compiles):
    folder.write_text("a file is in the way")
    assert compiles()
    assert cache.writable_folder() is None


def test_a_cache_that_cannot_be_written_is_read(folder, compiles, tmp_path, monkeypatch):
    compiles()
    shutil.move(folder, tmp_path / "installed")
    monkeypatch.setattr(cache, "folders", lambda: [folder, tmp_path / "installed"])
    monkeypatch.setattr(cache, "write", None)
    assert not compiles()


def test_code_that_holds_an_address_is_not_saved(folder):
    """Numba copies a small constant array into the code, and points to a large one."""
    text = SOURCE.replace("STEP = 1.0", "import numpy; STEP = numpy.ones(10**6)").replace(
        "x + STEP", "x + STEP[int(x)]"
    )
    assert module(text)["outer"](1.0) == 4.0
    assert not [*folder.glob("*/*.entry"), *folder.glob("*/*.callee")]
