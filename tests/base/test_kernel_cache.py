import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import ROOT

SCRIPT = """
from beamcast.base.outer import outer
print(outer(), sum(outer.stats.cache_hits.values()))
"""


@pytest.fixture
def installed():
    """A copy of the lowest package, with a kernel that calls one in another file."""
    shutil.copytree(ROOT / "base", "base", ignore=shutil.ignore_patterns("__pycache__"))
    Path("beamcast").mkdir()
    shutil.copy(ROOT / "beamcast/__init__.py", "beamcast")
    head = "from beamcast.base.kernels import kernel\n"
    Path("base/inner.py").write_text(f"{head}@kernel\ndef inner(): return 4\n")
    Path("base/outer.py").write_text(
        f"{head}from beamcast.base.inner import inner\n@kernel\ndef outer(): return inner()\n"
    )

    def call(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": ""} | variables
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, env=environment, text=True).split()

    return call


def test_a_change_to_an_inlined_kernel_takes_effect(installed):
    assert [installed(), installed()] == [["4", "0"], ["4", "1"]]
    Path("base/inner.py").write_text(Path("base/inner.py").read_text().replace("4", "7"))
    assert installed() == ["7", "0"]
    assert len(list(Path("base/__pycache__").iterdir())) == 1


def test_with_no_writable_folder_kernels_run_without_a_cache(installed):
    Path("base/__pycache__").touch()  # a file in a folder's way stops even root
    nowhere = str(Path("base/__pycache__/home").resolve())
    assert installed(HOME=nowhere, XDG_CACHE_HOME=nowhere, LOCALAPPDATA=nowhere) == ["4", "0"]
