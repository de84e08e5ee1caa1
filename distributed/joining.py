"""Try a cluster's address before joining it. Ray itself would retry for minutes, deaf to Ctrl-C."""

import os
import re
import socket
import subprocess
import sys

from mgsbpso.core.errors import ClusterError
from mgsbpso.distributed.embedded import JOB_CONFIG

_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 15  # for the port to open, and for a trial process to join
_HOST_AND_PORT = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})")
_USE_JOBS = "Run on one of the cluster's nodes, or send the run there with scripts/submit."
_REMEDIES = {
    "none": "No Ray cluster is running on this machine. Start one with `ray start`, give its HOST:PORT, "
    "or leave the address out to use an embedded Ray.",
    "token": "The Ray cluster at {address} refused this machine's token, or there is none here. Copy "
    "~/.ray/auth_token from the head node, or set RAY_AUTH_TOKEN. Before Ray 2.61, also set "
    "RAY_AUTH_MODE=token. If the cluster runs without tokens, set RAY_AUTH_MODE=disabled.",
    "refused": "Cannot join the Ray cluster at {address}: {detail}\nUse the Python and Ray that started it. "
    + _USE_JOBS,
    "silent": "No Ray cluster answers at {address}, or this machine is not one of its nodes. Give the head "
    "node's own port, usually 6379, and not the dashboard's. `ray status` on the head shows whether it is "
    "up. " + _USE_JOBS,
}
_RESULT_MARK = "\nresult: "  # sets the trial process's answer apart from Ray's own output


def is_loopback(address: str) -> bool:
    return address.startswith(("127.", "localhost:", "[::1]:"))


def address_in_environment() -> str | None:
    """The cluster that Ray Jobs or KubeRay has named. A dashboard's URL there is meant for `ray job`."""
    address = os.environ.get("RAY_ADDRESS", "")
    return address if address == "auto" or _HOST_AND_PORT.fullmatch(address) else None


def reach(address: str) -> str:
    """Join the cluster in a trial process, and return its HOST:PORT. Raises ClusterError with a remedy."""
    if address == "auto":
        address = address_in_environment() or address
    if address != "auto":
        _check_connection(address)
    command = [sys.executable, "-P", "-m", __name__, address]
    environment = os.environ | ({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"} if is_loopback(address) else {})
    environment.pop(JOB_CONFIG, None)
    try:
        trial = subprocess.run(command, env=environment, capture_output=True, timeout=_ANSWER_SECONDS)
        said = trial.stdout.decode(errors="replace").partition(_RESULT_MARK)[2]
    except subprocess.TimeoutExpired:
        said = ""
    result, *detail = said.split(maxsplit=1) or ["silent"]  # lines of Ray's own may follow an address
    if result in _REMEDIES:
        raise ClusterError(_REMEDIES[result].format(address=address, detail="".join(detail).strip()))
    return result


def _check_connection(address: str) -> None:
    """Raise ClusterError unless the address is a HOST:PORT that accepts a connection."""
    parts = _HOST_AND_PORT.fullmatch(address)
    if not parts or int(parts[3]) > 65535:
        raise ClusterError(
            f"{address!r} is not a Ray head's address. Give HOST:PORT, such as 10.0.0.5:6379, or auto. "
            + _USE_JOBS
        )
    try:
        socket.create_connection((parts[1] or parts[2], int(parts[3])), _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise ClusterError(
            f"Cannot reach {address} ({error}). Check the host and port, that `ray start --head` is "
            "running there, and that no firewall is in the way."
        ) from None


def _try_joining(address: str) -> str:
    """Join, and return the cluster's HOST:PORT or a key of `_REMEDIES`. It runs in the trial process."""
    import ray

    try:
        ray.init(address=address, log_to_driver=False)
    except Exception as error:
        if isinstance(error, ray.exceptions.AuthenticationError) or "authentication" in str(error).lower():
            return "token"
        return "none" if address == "auto" and isinstance(error, ConnectionError) else f"refused {error}"
    return str(ray.get_runtime_context().gcs_address)


if __name__ == "__main__":
    print(_RESULT_MARK + _try_joining(sys.argv[1]), flush=True)
