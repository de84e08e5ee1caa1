"""Run on an AWS head at every `ray up`: give workers the image that the head itself was launched from.

cluster.yaml names its image by a Systems Manager parameter. Your own credentials may read that, but the role
that Ray makes for the head may not. Workers that start weeks later also stay on the head's system this way.

The autoscaler gets a file of its own, because `ray up` replaces the launcher's while the autoscaler runs.
"""

import json
from pathlib import Path
from typing import Any

INSTANCE_ID = Path("/var/lib/cloud/data/instance-id")  # written by cloud-init


def pin_image(config: dict[str, Any], ec2: Any, head: str) -> None:
    """Put the head's own image id in every node type of `config` that names the same image as the head."""
    image = ec2.describe_instances(InstanceIds=[head])["Reservations"][0]["Instances"][0]["ImageId"]
    nodes = [kind["node_config"] for kind in config["available_node_types"].values()]
    name = config["available_node_types"][config["head_node_type"]]["node_config"]["ImageId"]
    for node in nodes:
        node["ImageId"] = image if node["ImageId"] == name else node["ImageId"]


if __name__ == "__main__":
    import boto3

    config = json.loads((Path.home() / "ray_bootstrap_config.yaml").read_text())  # `ray up` writes JSON
    pin_image(config, boto3.client("ec2", config["provider"]["region"]), INSTANCE_ID.read_text().strip())
    draft = Path.home() / "mgsbpso-autoscaler.draft"
    draft.write_text(json.dumps(config))
    draft.replace(draft.with_suffix(".json"))
