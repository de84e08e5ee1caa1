"""A small job as a whole process, with its imports and its report, once the kernels are compiled."""

import subprocess
import sys
import tempfile

import numpy as np
from common import header, row, timed

with tempfile.TemporaryDirectory() as folder:
    command = [
        sys.executable,
        "-m",
        "mgsbpso",
        "solve",
        "demo",
        "--max-assets",
        "10",
        "--overwrite",
        "--out",
        folder,
    ]
    peer = [sys.executable, "-c", "import numba, pandas"]
    seconds = np.array(
        [
            [
                timed(lambda: subprocess.run(words, check=True, capture_output=True))[1]
                for words in (command, peer)
            ]
            for _ in range(10)
        ]
    )
header("`mgsbpso solve demo --max-assets 10` (s)", "importing Numba and pandas alone (s)")
row(f"{each:.2f}" for each in np.median(seconds[1:], axis=0))
