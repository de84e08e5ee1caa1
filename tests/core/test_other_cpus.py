import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mgsbpso

SOLVE = "import mgsbpso as m; m.solve(m.load('demo:600'), executor='local').weights.to_pickle('weights')"


def test_the_convex_front_does_not_depend_on_numpys_vector_instructions(tmp_path):
    instructions = np.show_config(mode="dicts")["SIMD Extensions"].get("found")
    if not instructions:
        pytest.skip("this CPU has no optional instructions to switch off")
    without = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(instructions)}
    subprocess.run([sys.executable, "-c", SOLVE], cwd=tmp_path, env=without, check=True)
    weights = mgsbpso.solve(mgsbpso.load("demo:600"), executor="local").weights
    assert weights.equals(pd.read_pickle(tmp_path / "weights"))
