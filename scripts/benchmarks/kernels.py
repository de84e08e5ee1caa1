"""The time to compile from nothing, and whether the hot loops use vector instructions."""

import os
import re
import tempfile

from common import header, row, timed

import mgsbpso


def main() -> None:
    from mgsbpso.core.model import evaluate
    from mgsbpso.core.solver import programme, tableau
    from mgsbpso.core.weights import mgpso
    from mgsbpso.core.weights.search import moves

    market, limits = mgsbpso.load("demo"), mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    header("first run, compiling", "seconds")
    row(["exact weights", f"{timed(lambda: mgsbpso.solve(market, limits))[1]:.0f}"])
    row(['then `inner="mgpso"`', f"{timed(lambda: mgsbpso.solve(market, inner='mgpso'))[1]:.0f}"])
    header("kernel", "packed arithmetic instructions")
    for kernel in (
        evaluate.combine_rows,
        mgpso._move,
        programme.multiply,
        tableau.exchange,
        moves._fill_changes,
    ):
        assembly = next(iter(kernel.inspect_asm().values()))
        row(
            [
                kernel.__name__,
                len(re.findall(r"(?:mul|add|div)pd\b|f(?:mul|add|div)(?:\.2d|\s+v\d+\.2d)", assembly)),
            ]
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # Numba is not imported yet
        main()
