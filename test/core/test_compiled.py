import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from koopman_core import compiled
from test import ROOT

CALLEE = """
from koopman_core.compiled import compiled
FACTOR = 2
OFFSET = 100

def make(shift):
    @compiled()
    def scale(x):
        return FACTOR * x + shift
    return scale

scale = make(10)
"""
CALLER = """
import callee
from callee import scale
from koopman_core.compiled import compiled

@compiled()
def total(x):
    return scale(x) + callee.OFFSET
"""


@pytest.fixture
def total(tmp_path, monkeypatch):
    """Imports the caller anew over a callee's text, and gives its result and its cache hits."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "caller.py").write_text(CALLER)

    def run(callee=CALLEE):
        (tmp_path / "callee.py").write_text(callee)
        importlib.invalidate_caches()
        function = importlib.import_module("caller").total
        result = function(1)
        del sys.modules["caller"], sys.modules["callee"]
        return result, function.stats.cache_hits.total()

    return run


def test_a_change_in_another_file_takes_effect(total):
    assert total() == (112, 0)
    assert total("# A comment changes nothing.\n" + CALLEE) == (112, 1)
    changes = {"x + shift": "x - shift", "= 2": "= 3", "= 100": "= 200", "(10)": "(20)"}
    results = [total(CALLEE.replace(old, new)) for old, new in changes.items()]
    assert results == [(92, 0), (113, 0), (212, 0), (122, 0)]


def test_a_damaged_file_is_compiled_again(total):
    total()
    [file] = compiled.cache_folders()[0].glob("total-*")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert [total(), total()] == [(112, 0), (112, 1)]


def test_the_cache_keeps_to_its_limit_and_keeps_what_is_in_use(total, monkeypatch):
    total()
    [folder] = compiled.cache_folders()
    for file in folder.iterdir():
        os.utime(file, (1, 1))
    (folder / "unused").write_bytes(bytes(10**6))
    os.utime(folder / "unused", (2, 2))
    monkeypatch.setattr(compiled, "CACHE_LIMIT", 10**6)
    assert total() == (112, 1)
    total(CALLEE.replace("= 100", "= 200"))
    assert not (folder / "unused").exists()
    assert total() == (112, 1)


def test_an_installation_that_cannot_be_written_works_without_a_home(tmp_path):
    installed = tmp_path / "koopman_core"
    shutil.copytree(ROOT / "koopman_core", installed, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "callee.py").write_text(CALLEE)
    (tmp_path / "caller.py").write_text(CALLER)
    unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in unset}

    def notices():
        command = [sys.executable, "-c", "import caller; assert caller.total(1) == 112"]
        options = {"cwd": tmp_path, "env": environment | {"HOME": os.devnull}, "text": True}
        return subprocess.run(command, check=True, capture_output=True, **options).stderr

    # A file in the folder's place stops even root from writing.
    Path(installed, "__pycache__").touch()
    compiling, unsaved = notices().splitlines()
    assert compiling.startswith("compiling the numerical kernels")
    assert "set NUMBA_CACHE_DIR" in unsaved
    Path(installed, "__pycache__").unlink()
    assert [notices(), notices()] == [compiling + "\n", ""]
