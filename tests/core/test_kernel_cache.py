"""A copy of the cache's module, with two tiny kernels, in processes whose cache folders are out of order."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mgsbpso.core import compiled

HEADER = "from mgsbpso.core.compiled import kernel\n"
CALLER = "from mgsbpso.core.callee import answer\n@kernel\ndef ask(): return answer()\n"
ASK = "from mgsbpso.core.caller import ask; print(ask(), len(ask.stats.cache_hits))"
# No file may grow past this size, which fails a write as a full disk does.
FILL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "


@pytest.fixture
def core(tmp_path):
    core = tmp_path / "mgsbpso" / "core"
    core.mkdir(parents=True)
    (core.parent / "__init__.py").touch()
    shutil.copy(Path(compiled.__file__), core)
    (core / "caller.py").write_text(HEADER + CALLER)
    return core


def ask(core, answer, first=""):
    """What a new process gets after the callee is rewritten, whether from the cache, and its warnings."""
    (core / "callee.py").write_text(f"{HEADER}@kernel\ndef answer(): return {answer}\n")
    top = core.parents[1]
    folders = {"NUMBA_CACHE_DIR": str(top / "cache"), "XDG_CACHE_HOME": str(top / "numbas-own")}
    words = [sys.executable, "-B", "-c", first + ASK]
    done = subprocess.run(words, cwd=top, env=os.environ | folders, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return *map(int, done.stdout.split()), done.stderr


def test_no_stale_kernel_runs_when_the_users_cache_is_unwritable(core, tmp_path):
    (tmp_path / "cache").touch()  # permissions would not stop root
    assert ask(core, 1) == (1, False, "")
    assert ask(core, 2) == (2, False, "")
    assert ask(core, 2) == (2, True, "")


def test_with_nowhere_to_write_kernels_are_compiled_with_one_warning(core, tmp_path):
    (tmp_path / "cache").touch()
    (core / "__pycache__").touch()
    answer, _, warnings = ask(core, 1)
    assert (answer, warnings.count("Set NUMBA_CACHE_DIR")) == (1, 1)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_full_disk_gives_one_warning_and_the_right_answer(core):
    answer, _, warnings = ask(core, 1, FILL_DISK)
    assert (answer, warnings.count("Set NUMBA_CACHE_DIR")) == (1, 1)
    assert ask(core, 1) == (1, False, "")
