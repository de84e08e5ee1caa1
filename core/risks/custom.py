"""A user's own Python function of the weights, called from compiled code."""

import ctypes
import math
import weakref
from collections.abc import Callable, Generator
from numbers import Real
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError

# The count and the parameter, which kernels also pass, are of no use here and are left unread.
_Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))
_FAILED_RISK = 1e100  # the answer after a failure: finite, so that the kernel ends in good order


class CustomRisk:
    """The `Risk` that calls a user's function on the weights of all `size` assets."""

    name = "custom"
    parameter = 0.0
    solvable = False

    def __init__(self, function: Callable[[Floats], float], size: int) -> None:
        self.function, self.size = function, size
        self.failure: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return CustomRisk, (self.function, self.size)

    def address(self, assets: Ints) -> int:
        answers = self._answers(assets.copy())
        next(answers)
        callback = _Callback(answers.send)
        weakref.finalize(assets, id, callback)  # holds the callback for as long as `assets` lives
        return int(ctypes.cast(callback, ctypes.c_void_p).value or 0)

    def raise_failure(self) -> None:
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure

    def _answers(self, assets: Ints) -> Generator[float, Any, None]:
        """Receive pointers to weights, and yield their risks. A failure is kept for `raise_failure`.

        It is a generator because that resumes inside its `try`. A function would meet Ctrl-C on entry, and
        ctypes would drop it.
        """
        while True:
            try:
                pointer = yield _FAILED_RISK
                while self.failure is None:
                    pointer = yield self._measure(assets, pointer[: len(assets)])
            except GeneratorExit:
                return
            except BaseException as failure:
                self.failure = failure

    def _measure(self, assets: Ints, held: list[float]) -> float:
        weights = np.zeros(self.size)
        weights[assets] = held
        try:
            risk: Any = self.function(weights)
        except Exception as error:
            raise InputError(
                f"Your risk function raised {type(error).__name__}: {error}. It is given one array of "
                f"{self.size} weights, in the order of market.assets."
            ) from error
        risk = risk.item() if isinstance(risk, np.ndarray) and risk.size == 1 else risk
        if not isinstance(risk, Real) or not math.isfinite(risk):
            raise InputError(
                f"Your risk function returned {risk!r:.80} for a portfolio of {np.count_nonzero(held)} "
                "holdings. It must return one finite number for any weights."
            )
        return float(risk)
