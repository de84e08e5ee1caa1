"""What a rehearsal changes in the commands of a file for `ray up`."""

from pathlib import Path
from typing import Any

import yaml
from hosts import USER

_OWN_ADDRESS = "--node-ip-address=$(echo $SSH_CONNECTION | cut -d ' ' -f 3)"  # by which it was reached


def rehearsed(path: Path) -> dict[str, Any]:
    """Read a launcher file, and give it the test hosts' user and addresses.

    `ray stop` is left out, since it ends processes by their names.
    """
    config = yaml.safe_load(path.read_text())
    config["auth"]["ssh_user"] = USER
    for key in ("head_start_ray_commands", "worker_start_ray_commands"):
        kept = [command for command in config[key] if "ray stop" not in command]
        config[key] = [command.replace("ray start", f"ray start {_OWN_ADDRESS}") for command in kept]
    return config
