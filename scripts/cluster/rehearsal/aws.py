"""cluster.yaml through Ray's own AWS provider and autoscaler, on an account that moto imitates."""

import json

import yaml
from checks import JOBS, SUBMIT, TOOLS, await_output, check, check_results, write_inputs
from hosts import CHECKOUT, SHARED, USER, Folders, new_hosts
from launcher_files import rehearsed

_NEW_ACCOUNTS_SPOT_QUOTA = 5  # vCPUs


def rehearse(folders: Folders) -> None:
    config = rehearsed(folders.shared / "checkout/cluster.yaml")
    config["head_start_ray_commands"][-1] += " --no-monitor"  # the autoscaler must run beside moto
    with new_hosts(folders, "aws", "head", "worker1") as (head, worker):
        head.write("cluster.yaml", yaml.safe_dump(config))
        head.write("spot-quota", "0")
        key = f"~{USER}/.ssh/ray-autoscaler_{config['provider']['region']}.pem"
        head.run(f"install -o {USER} -m 600 {SHARED}/key {key}", as_root=True)
        head.run(f"install -d -o {USER} /var/lib/cloud/data", as_root=True)
        script = f"scripts/cluster/rehearsal/aws_account.py {head.address} {worker.address}"
        account = head.start(f"cd {CHECKOUT} && {TOOLS}/python {script}")
        await_output(account, "The autoscaler is starting")

        write_inputs(head)
        job = head.start(f"{SUBMIT} --out solve {JOBS['solve']}")
        await_output(job, "could not launch a worker")
        check("with no spot quota, a waiting job shows AWS's reason", "MaxSpotInstanceCount" in job.output)
        head.write("spot-quota", str(_NEW_ACCOUNTS_SPOT_QUOTA))
        job.finish()
        check_results(folders, "solve", head.home / "solve", "with a new account's quota, the job finishes")

        first, *later = map(json.loads, (head.home / "launches").read_text().splitlines())
        is_on_demand = "InstanceMarketOptions" not in first and "IamInstanceProfile" in first
        check("the head is requested on demand, with a role", is_on_demand)
        markets = [request.get("InstanceMarketOptions") for request in later]
        check("one worker is launched, as a spot machine", markets == [{"MarketType": "spot"}])
        images = {request["ImageId"] for request in later}
        check("after `ray up --no-restart`, it still gets the head's image", images == {first["ImageId"]})
        pins = [(host.home / "mgsbpso-pins.txt").read_text() for host in (head, worker)]
        is_told = f"export RAY_HEAD_IP={head.address}; rm -rf ~/mgsbpso/build" in account.output
        check("it installs by the head's list of versions", is_told and pins[0] == pins[1])
