import gc
import logging
import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, and slow the other worker
gc.set_threshold(100_000, 20, 20)  # Numba makes millions of objects as it compiles
settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The slow files go first, so that neither worker is left to finish one alone.

    While one worker compiles the kernels for `studies`, the other has files that need few.
    """
    first = ["studies", "kernel_cache", "rain", "aims", "sweeps", "plugins", "docs", "policies"]
    first += ["traffic", "live", "acm", "storage", "report"]
    rank = {f"test_{name}": place for place, name in enumerate(first)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI skips no test: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process."""
    from beamcast.cli import main

    logger = logging.getLogger("beamcast")

    def call(*arguments):
        handlers, level = logger.handlers, logger.level
        monkeypatch.setattr(sys, "argv", ["beamcast", *map(str, arguments)])
        capsys.readouterr()
        try:
            with pytest.raises(SystemExit) as ended:
                main()
        finally:
            logger.handlers = handlers
            logger.setLevel(level)
        return Finished(ended.value.code or 0, *capsys.readouterr())

    return call
