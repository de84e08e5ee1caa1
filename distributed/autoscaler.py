"""Finds why a cluster has no workers. The cloud's reason is only in the autoscaler's log."""

import os
import re
from pathlib import Path

import ray

_LAUNCH = re.compile(r"-- (?:Launched \d+ nodes of type |Failed to launch \d+ nodes of type [^:]*: (.*))")
_TAIL_BYTES = 2**17  # only the end of the log is read, since it grows as long as the cluster runs


def launch_failure() -> str:
    """The reason why the latest launch of a worker failed.

    It is empty if the launch succeeded, or if this is not the head node.
    """
    try:
        context = ray.get_runtime_context()
        path = Path(context.get_temp_dir(), context.get_session_name(), "logs", "monitor.log")
        with path.open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            launches = _LAUNCH.findall(log.read().decode(errors="replace"))
    except (OSError, AttributeError):  # an older Ray does not name its folder
        return ""
    return str(launches[-1]) if launches else ""
