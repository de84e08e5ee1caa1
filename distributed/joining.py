"""Try a cluster's address before joining it. Ray itself would retry for minutes, deaf to Ctrl-C."""

import os
import re
import socket
import subprocess
import sys

from mgsbpso.core.errors import ClusterError

_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 15
_HOST_AND_PORT = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})")
_USE_JOBS = "Run on one of the cluster's nodes, or send the run there with scripts/submit."
_REMEDIES = {
    "none": "No Ray cluster is running on this machine. Start one with `ray start`, give its HOST:PORT, "
    "or leave the address out to use an embedded Ray.",
    "token": "The Ray cluster at {address} refused this machine's token, or there is none here. Copy "
    "~/.ray/auth_token from the head node, or set RAY_AUTH_TOKEN. If the cluster runs without tokens, "
    "set RAY_AUTH_MODE=disabled.",
    "outside": "This machine is not a node of the Ray cluster at {address}. " + _USE_JOBS,
    "silent": "No Ray cluster answers at {address}. Give the head node's own port, usually 6379, and not "
    "the dashboard's. `ray status` on the head shows whether it is up.",
}


def is_loopback(address: str) -> bool:
    return address.startswith(("127.", "localhost:", "[::1]:"))


def address_in_environment() -> str | None:
    """The cluster that Ray Jobs or KubeRay has named. A dashboard's URL there is meant for `ray job`."""
    address = os.environ.get("RAY_ADDRESS", "")
    return address if address == "auto" or _HOST_AND_PORT.fullmatch(address) else None


def reach(address: str) -> str:
    """HOST:PORT of a cluster that this process may join."""
    if address == "auto":
        address = address_in_environment() or address
    if address != "auto":
        _knock(address)
    command = [sys.executable, "-P", "-m", __name__, address]
    environment = os.environ | ({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"} if is_loopback(address) else {})
    try:
        trial = subprocess.run(command, env=environment, capture_output=True, timeout=_ANSWER_SECONDS)
        verdict = (trial.stdout.decode().split() or ["silent"])[-1]
    except subprocess.TimeoutExpired:
        verdict = "silent"
    if verdict in _REMEDIES:
        raise ClusterError(_REMEDIES[verdict].format(address=address))
    return verdict


def _knock(address: str) -> None:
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


def _verdict(address: str) -> str:
    """The cluster's HOST:PORT, or a key of the remedies. Runs in a process of its own."""
    from ray._private import services
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._raylet import GcsClient  # type: ignore[attr-defined]
    from ray.exceptions import AuthenticationError

    try:
        found = services.canonicalize_bootstrap_address(address)
    except ConnectionError:
        return "none"
    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
        nodes = GcsClient(address=found).get_all_node_info(timeout=_CONNECT_SECONDS)
    except AuthenticationError:
        return "token"
    here = services.find_node_ids()  # type: ignore[no-untyped-call]
    return str(found) if any(node.hex() in here for node in nodes) else "outside"


if __name__ == "__main__":
    print(_verdict(sys.argv[1]), flush=True)
