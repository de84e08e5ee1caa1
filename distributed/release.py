"""Identifies the code and libraries of a process. A node that differs could silently change the front."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from mgsbpso import core
from mgsbpso.core.errors import ClusterError

_LIBRARIES = ("numpy", "numba", "scipy", "highspy", "clarabel", "moocore", "pandas")


@cache
def release() -> str:
    """The version and a digest of the code that workers run, since checkouts share version numbers."""
    digest = hashlib.sha256()
    for package in (Path(core.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("[!.]*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"mgsbpso {core.__version__} (source {digest.hexdigest()[:8]})"


@cache
def arithmetic() -> dict[str, str]:
    """What else can change a result's last bits: the libraries, and the instructions that they use."""
    instructions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    return {
        "CPU": " ".join([platform.machine(), *instructions]),
        "C library": " ".join(platform.libc_ver()).strip() or platform.system(),
    } | {name: version(name) for name in _LIBRARIES}


def differences(found: dict[str, str]) -> str:
    """How another process's `arithmetic` differs from this one's, if it does."""
    own = arithmetic()
    return "; ".join(f"{name} {found[name]}, not {own[name]}" for name in own if found[name] != own[name])


def mismatch(host: str, found: str, wanted: str) -> ClusterError:
    """The error for a node that has another release than the driver."""
    return ClusterError(
        f"The node {host} has {found}, but this run needs {wanted}. Install the same wheel or checkout "
        "on every node, in the Python that runs `ray start`, and restart Ray there."
    )
