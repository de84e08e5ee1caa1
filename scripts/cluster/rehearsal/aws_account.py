"""Runs on the head host: `ray up`, `ray up --no-restart`, then the autoscaler.  Usage: HEAD WORKER

moto exists only inside this process, so everything that calls AWS runs here. This adds what moto lacks:
Systems Manager images, the spot quota in ~/spot-quota, and machines. Granted requests go to ~/launches.
"""

import json
import os
import re
import runpy
import sys
from pathlib import Path
from typing import Any
from unittest import mock

import boto3
import yaml
from botocore.client import BaseClient
from botocore.exceptions import ClientError
from moto import mock_aws
from ray.autoscaler._private.aws.node_provider import AWSNodeProvider
from ray.autoscaler._private.command_runner import SSHCommandRunner
from ray.autoscaler.sdk import create_or_update_cluster

HOME = Path.home()
_call_aws, _run_over_ssh = BaseClient._make_api_call, SSHCommandRunner.run


def refusal(code: str, message: str) -> ClientError:
    return ClientError({"Error": {"Code": code, "Message": message}}, "RunInstances")


def spot_cpus(ec2: Any, wanted: str) -> int:
    """The vCPUs of the spot machines launched so far, and of one more of the `wanted` type."""
    launched = map(json.loads, (HOME / "launches").read_text().splitlines())
    kinds = [wanted, *(each["InstanceType"] for each in launched if "InstanceMarketOptions" in each)]
    described = (ec2.describe_instance_types(InstanceTypes=[kind])["InstanceTypes"][0] for kind in kinds)
    return sum(each["VCpuInfo"]["DefaultVCpus"] for each in described)


def call_aws(client: Any, operation: str, request: dict[str, Any]) -> Any:
    """Pass a call to moto, and refuse a launch where AWS would."""
    if operation != "RunInstances":
        return _call_aws(client, operation, request)
    is_head = not (HOME / "launches").exists()  # the first machine, and the only one that the user launches
    request = request | {"MaxCount": 1}  # AWS, too, may grant as few as MinCount
    if request["ImageId"].startswith("resolve:ssm:"):
        if not is_head:
            raise refusal("SsmAccessDenied", "The head's role may not read Systems Manager parameters")
        request["ImageId"] = client.describe_images(Owners=["amazon"])["Images"][0]["ImageId"]
    quota = int((HOME / "spot-quota").read_text() or 0)
    if "InstanceMarketOptions" in request and spot_cpus(client, request["InstanceType"]) > quota:
        raise refusal("MaxSpotInstanceCountExceeded", "Max spot instance count exceeded")
    answer = _call_aws(client, operation, request)
    with (HOME / "launches").open("a") as launches:
        print(json.dumps(request), file=launches)
    if is_head:
        Path("/var/lib/cloud/data/instance-id").write_text(answer["Instances"][0]["InstanceId"])
    return answer


def run_over_ssh(runner: SSHCommandRunner, command: str, *arguments: Any, **options: Any) -> Any:
    if command.endswith("~/pin_image.py"):  # the one command that calls AWS
        return runpy.run_path(str(HOME / "pin_image.py"), run_name="__main__")
    return _run_over_ssh(runner, command, *arguments, **options)


def launch_and_scale(head: str) -> None:
    config = yaml.safe_load((HOME / "cluster.yaml").read_text())
    region = config["provider"]["region"]
    # The key exists, as if from an earlier launch.
    boto3.client("ec2", region).create_key_pair(KeyName=f"ray-autoscaler_{region}")
    create_or_update_cluster(config)
    create_or_update_cluster(config | {"idle_timeout_minutes": 30}, no_restart=True)
    sys.argv[1:] = [
        re.search(r"--autoscaling-config=\S+", config["head_start_ray_commands"][-1])[0],
        f"--gcs-address={head}:6379",
        "--logs-dir=/tmp/ray/session_latest/logs",
        "--logging-rotate-bytes=0",
        "--logging-rotate-backup-count=0",
    ]
    print("The autoscaler is starting.")
    runpy.run_module("ray.autoscaler.v2.monitor", run_name="__main__")


def main(head: str, worker: str) -> None:
    def address(provider: AWSNodeProvider, node: str) -> str:
        return head if provider.node_tags(node)["ray-node-type"] == "head" else worker

    os.environ |= {"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "made-up"}
    with (
        mock_aws(config={"iam": {"load_aws_managed_policies": True}}),
        mock.patch.object(BaseClient, "_make_api_call", call_aws),
        mock.patch.object(SSHCommandRunner, "run", run_over_ssh),
        mock.patch.multiple(AWSNodeProvider, internal_ip=address, external_ip=address),
    ):
        launch_and_scale(head)


if __name__ == "__main__":
    main(*sys.argv[1:])
