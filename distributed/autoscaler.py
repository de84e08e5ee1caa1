"""Why a cluster has no workers. Only the autoscaler's log has the cloud's reason: `ray status` drops it."""

import os
import re
from pathlib import Path

import ray

_LAUNCH = re.compile(r"-- (?:Launched \d+ nodes of type |Failed to launch \d+ nodes of type [^:]*: (.*))")
_TAIL_BYTES = 2**17


def launch_failure() -> str:
    """Why the latest launch of a worker failed. Empty if it did not, or if this is not the head node."""
    try:
        context = ray.get_runtime_context()
        path = Path(context.get_temp_dir(), context.get_session_name(), "logs", "monitor.log")
        with path.open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            launches = _LAUNCH.findall(log.read().decode(errors="replace"))
    except (OSError, AttributeError):  # an older Ray does not name its folder
        return ""
    return str(launches[-1]) if launches else ""
