"""How kernels are compiled and cached.

No kernel uses fast-math or BLAS: both let the order of a sum vary, and results must repeat bit for bit.
Hot loops are written as `row += scale * other`, which vectorises without reordering anything.
"""

import hashlib
import logging
import os
import pickle
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.util import find_spec
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import event
from numba.core.caching import CacheImpl
from numba.core.runtime import rtsys
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_BESIDE_SOURCE = os.sep.join([__file__.rpartition(os.sep)[0], "__pycache__", "kernels"])  # noqa: PTH118


@cache
def _source_digest(module: str) -> str:
    """A digest of a module and the core modules it imports. Numba alone would miss a change in a callee."""
    spec: Any = find_spec(module)
    source = spec.loader.get_source(module) or ""
    imported = re.findall(r"^from (mgsbpso\.core\.[\w.]+) import", source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_source_digest, imported)]).encode()).hexdigest()[:16]


@cache
def _target() -> str:
    """A folder name for this processor and this Numba.

    Processors or Numbas that shared a folder would give their different kernels the same file names.
    """
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    with suppress(RuntimeError):  # some platforms do not tell
        features = features or binding.get_host_cpu_features().flatten()
    return f"{name}-{hashlib.sha256(str(features).encode()).hexdigest()[:8]}-numba-{numba.__version__}"


@cache
def _without_truncated_files(folder: str) -> str:
    """Delete cache files that a full disk or a power cut has cut short, and return the folder.

    Numba then compiles those kernels again.
    """
    for parent, _, names in os.walk(folder):
        for path in (f"{parent}{os.sep}{name}" for name in names if name.endswith((".nbi", ".nbc"))):
            with suppress(OSError), open(path, "rb") as file:  # noqa: PTH123 (core has no paths)
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                if file.read() != pickle.STOP:
                    os.remove(path)  # noqa: PTH107
    return folder


def cached(compiler: Callable[..., Any], function: Function, **options: Any) -> Any:
    """Apply a Numba decorator, caching in the user's folder, or failing that beside the source."""
    users = numba.config.CACHE_DIR or f"{user_cache_dir('mgsbpso')}{os.sep}kernels"
    for base in (users, _BESIDE_SOURCE):
        folder = _without_truncated_files(
            f"{base}{os.sep}{_target()}{os.sep}{_source_digest(function.__module__)}"
        )
        with suppress(RuntimeError, OSError), _caching_only_in(folder):  # it is read-only, or full
            return compiler(cache=True, error_model="numpy", **options)(function)
    _warn_of_no_cache("no cache folder can be written")
    return compiler(error_model="numpy", **options)(function)


@contextmanager
def _caching_only_in(folder: str) -> Iterator[None]:
    """Make Numba cache in this folder or nowhere.

    Numba's own second choices lie outside the digest, where a stale kernel would be taken for new.
    """
    before = numba.config.CACHE_DIR, CacheImpl._locator_classes
    numba.config.CACHE_DIR, CacheImpl._locator_classes = folder, before[1][:1]
    try:
        yield
    finally:
        numba.config.CACHE_DIR, CacheImpl._locator_classes = before


@cache
def _warn_of_no_cache(reason: str) -> None:
    logging.getLogger("mgsbpso").warning(
        "Compiled kernels cannot be kept (%s), so each process compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder that has room.",
        reason,
    )


def _compile(function: Function, **options: Any) -> Function:
    # Wrappers take longer to compile than most kernels, so a private kernel is for other kernels only.
    private = function.__name__.startswith("_")
    dispatcher = cached(numba.njit, function, no_cfunc_wrapper=True, no_cpython_wrapper=private, **options)
    with suppress(AttributeError):  # it has no cache, or Numba is switched off
        dispatcher._cache.load_overload = partial(_load, dispatcher._cache._load_overload)
        dispatcher._cache.save_overload = partial(_save, dispatcher._cache.save_overload)
    return cast(Function, dispatcher)


def _load(load: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """Load a cached kernel, or return None.

    Numba itself would first import all that it can compile, which takes longer than a small search.
    """
    rtsys.initialize(context)
    try:
        return load(signature, context)
    except OSError:
        return None


def _save(save: Callable[[Any, Any], None], signature: Any, compiled: Any) -> None:
    """Cache a kernel. A full disk brings a warning, not an error."""
    try:
        save(signature, compiled)
    except OSError as error:
        _warn_of_no_cache(error.strerror)


def kernel(function: Function) -> Function:
    """Compile a function. Python must not call one whose name starts with an underscore."""
    return _compile(function, _nrt=True)


def leaf(function: Function) -> Function:
    """Compile a kernel that makes no arrays, and so is spared counting references to those it is given."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a kernel as part of its one caller. Each level of calls compiles all beneath it again."""
    return _compile(function, _nrt=False, inline="always")


class _Compilations(event.Listener):  # type: ignore[misc]
    """Records when our kernels are compiled rather than loaded. Those that one calls count as part of it."""

    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []
        self.starts: list[float] = []
        self.watchers: list[Callable[[], None]] = []

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("mgsbpso"):
            self.starts.append(time.time())
            for watcher in self.watchers:
                watcher()

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("mgsbpso"):
            start = self.starts.pop()
            if not self.starts:  # the outermost kernel's span covers those that it calls
                self.spans.append((start, time.time()))


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def seconds_compiling(since: float) -> float:
    """The time that this process has spent compiling kernels since `since`, a `time.time()`."""
    return sum(end - start for start, end in _compilations.spans if start >= since)


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if any kernel has to be compiled rather than loaded."""
    _compilations.watchers.append(once := cache(notify))
    try:
        yield
    finally:
        _compilations.watchers.remove(once)
