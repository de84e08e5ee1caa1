"""Time and memory as the universe grows tenfold, by default settings. Each size has its own process."""

import resource
import subprocess
import sys

from common import header, row, timed

import mgsbpso


def measure(size: int) -> None:
    limits = mgsbpso.Constraints(max_assets=30)
    mgsbpso.solve(mgsbpso.load("demo"), limits, evaluations=500)
    _, seconds = timed(lambda: mgsbpso.solve(mgsbpso.load(f"demo:{size}"), limits, executor="local"))
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main() -> None:
    header("K = 30", "seconds", "peak MB")
    results = []
    for size in (10_000, 100_000):
        printed = subprocess.run(
            [sys.executable, __file__, str(size)], check=True, capture_output=True
        ).stdout
        results.append([float(word) for word in printed.split()])
        row([f"demo:{size}", f"{results[-1][0]:.1f}", f"{results[-1][1]:.0f}"])
    row(["ratio", *(f"{large / small:.1f}x" for small, large in zip(*results, strict=True))])


if __name__ == "__main__":
    measure(int(sys.argv[1])) if sys.argv[1:] else main()
