"""Time and memory as the universe grows tenfold, at a fixed budget. Each size has a process of its own."""

import resource
import subprocess
import sys

from common import header, row, timed

import mgsbpso

BUDGET = 20_000


def measure(size: int) -> None:
    limits = mgsbpso.Constraints(max_assets=20, min_weight=0.01)
    mgsbpso.solve(mgsbpso.load("demo"), limits, evaluations=500)
    settings = {"evaluations": BUDGET, "bound": False, "executor": "local"}
    _, seconds = timed(lambda: mgsbpso.solve(mgsbpso.load(f"demo:{size}"), limits, **settings))
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main() -> None:
    header(f"K = 20, {BUDGET:,} evaluations", "seconds", "peak MB")
    results = []
    for size in (2000, 20_000):
        printed = subprocess.run(
            [sys.executable, __file__, str(size)], check=True, capture_output=True
        ).stdout
        results.append([float(word) for word in printed.split()])
        row([f"demo:{size}", f"{results[-1][0]:.1f}", f"{results[-1][1]:.0f}"])
    row(["ratio", *(f"{large / small:.1f}x" for small, large in zip(*results, strict=True))])


if __name__ == "__main__":
    measure(int(sys.argv[1])) if sys.argv[1:] else main()
