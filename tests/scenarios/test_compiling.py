"""Each case is a new process, since a process announces only its first compilation."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import logging, sys, numba
import numpy as np
from beamcast.scenarios.running import compiling
from beamcast.scheduler.choice import _first_stray
compiling.watch_for_compiling()
{setup}
numba.njit(lambda: 1)()
print("not ours", file=sys.stderr)
_first_stray(np.zeros(1, int), np.arange(2))
_first_stray(np.zeros(1, np.int32), np.arange(2))
"""
AT_A_SCREEN = "sys.stderr.isatty = lambda: True"


def said(setup):
    command = [sys.executable, "-c", SCRIPT.format(setup=setup)]
    environment = os.environ | {"NUMBA_CACHE_DIR": "kernels"}
    ended = subprocess.run(command, env=environment, text=True, capture_output=True, check=True)
    first, *rest = ended.stderr.splitlines()
    assert first == "not ours"
    return rest


def test_a_screen_is_told_once_and_not_when_the_kernels_were_kept():
    (line,) = said(AT_A_SCREEN)
    assert line.startswith("beamcast is compiling")
    assert said(AT_A_SCREEN) == []


@pytest.mark.parametrize(("setup", "lines"), [("", 0), ("logging.basicConfig(level='INFO')", 1)])
def test_without_a_screen_it_is_only_an_event(setup, lines):
    assert ["compiling" in line for line in said(setup)] == [True] * lines
