import subprocess
import sys
from pathlib import Path

import pytest

from beamcast import BeamcastError
from beamcast.scenarios.sweeps.fingerprint import fingerprint

IMPORTS = """
import collections, dataclasses, enum, functools, logging, types, typing
import numba, numpy as np, pandas as pd
from scipy.stats import norm
"""
PLUGINS = [
    "plugin = collections.defaultdict(lambda: K)",
    "plugin = {1: K}.get",
    "a, b = (lambda: 1), (lambda: 2)\nplugin = a, b, [a, a, b][K]",
    "plugin = np.vectorize(lambda x: K * x)",
    "plugin = types.SimpleNamespace(u=lambda: K, names={'a', 'b', 'c'})",
    "class plugin:\n    def __getitem__(self, i): return K",
    "class P(typing.NamedTuple):\n    a: int = 0\n    def f(self): return K\nplugin = P()",
    "class M(enum.Enum):\n    A = K\n@dataclasses.dataclass\nclass plugin:\n    m: M = M.A",
    "log, d = logging.getLogger('x'), norm(0, K)\ndef plugin(): log.info(d.cdf(0))",
    "@functools.cache\ndef inner(): return K\ndef plugin(): return inner()",
    "@numba.njit\ndef inner(): return K\ndef plugin(): return inner()",
    "plugin = [pd.DataFrame({'a': [K], 'b': ['x']})]\nplugin.append(plugin)",
]


def digest(source, k):
    names = {"__name__": "__main__"}
    exec(IMPORTS + source.replace("K", str(k)), names)
    return fingerprint(names["plugin"])[0]


@pytest.mark.parametrize("source", PLUGINS)
def test_an_edit_changes_the_digest(source):
    assert digest(source, 1) == digest(source, 1) != digest(source, 2)


def test_another_process_finds_the_same_digests():
    script = f"import runpy; t = runpy.run_path({__file__!r})"
    script += "; print(*(t['digest'](s, 1) for s in t['PLUGINS']))"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert out.stdout.split() == [digest(source, 1) for source in PLUGINS]


def test_a_users_module_imported_inside_a_function_is_refused():
    Path("my_late_helper.py").touch()
    with pytest.raises(BeamcastError, match="top of the file"):
        digest("def plugin():\n    import my_late_helper", 1)
