"""Which mgsbpso a process runs. Other code on one node would change the front without a word."""

import hashlib
from functools import cache
from pathlib import Path

from mgsbpso import core
from mgsbpso.core.errors import ClusterError


@cache
def release() -> str:
    """The version and a digest of the code that workers run, since checkouts share version numbers."""
    digest = hashlib.sha256()
    for package in (Path(core.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("[!.]*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"mgsbpso {core.__version__} (source {digest.hexdigest()[:8]})"


def mismatch(host: str, found: str, wanted: str) -> ClusterError:
    return ClusterError(
        f"The node {host} has {found}, but this run needs {wanted}. Install the same wheel or checkout "
        "on every node, in the Python that runs `ray start`, and restart Ray there."
    )
