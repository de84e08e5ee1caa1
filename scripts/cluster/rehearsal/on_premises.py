"""`ray up` on the on-premises file, with jobs from `scripts/submit`, and workers that are lost in mid-job."""

import re
import time

import yaml
from checks import (
    JOBS,
    SUBMIT,
    TOOLS,
    await_output,
    check,
    check_results,
    eventually,
    wait_until,
    write_inputs,
)
from hosts import CHECKOUT, SHARED, USER, Folders, Host, Process, new_hosts
from launcher_files import rehearsed

_SHORT_CUT_SECONDS = 5  # a break in a link that Ray's health checks must forgive
_LIVE_NODES = (
    "import ray; ray.init('auto'); "
    "print(*(f\\\"node {n['NodeManagerAddress']} {n['NodeID']}\\\" for n in ray.nodes() if n['Alive']))"
)


def live_nodes(head: Host) -> dict[str, str]:
    """Ray's id for the node at each address."""
    return dict(re.findall(r"node (\S+) (\w+)", head.run(f'mgsbpso-venv/bin/python -c "{_LIVE_NODES}"')))


def await_joining(head: Host, hosts: list[Host], lost: dict[str, str], claim: str) -> None:
    """Wait until each host has a live node, other than the one that `lost` has for its address."""

    def have_joined() -> bool:
        time.sleep(5)  # each look starts a Ray driver
        nodes = live_nodes(head)
        return all(nodes.get(host.address) not in (None, lost.get(host.address)) for host in hosts)

    eventually(claim, have_joined)


def launch(folders: Folders, launcher: Host, head: Host, workers: list[Host]) -> None:
    config = rehearsed(folders.shared / "checkout/docs/cluster/on-premises.yaml")
    config["provider"] |= {"head_ip": head.address, "worker_ips": [worker.address for worker in workers]}
    launcher.write("on-premises.yaml", yaml.safe_dump(config))
    launcher.run(f"install -o {USER} -m 600 {SHARED}/key ~{USER}/.ssh/id_ed25519", as_root=True)
    launcher.run(f"cd {CHECKOUT} && {TOOLS}/ray up --yes ~/on-premises.yaml")
    await_joining(head, [head, *workers], {}, "after `ray up`, the head and both workers join")
    if not (launcher.home / ".ray/auth_token").exists():  # before Ray 2.61
        launcher.run(f"cd {CHECKOUT} && {TOOLS}/ray rsync-down ~/on-premises.yaml .ray/auth_token ~/.ray/")
    launcher.start(f"cd {CHECKOUT} && {TOOLS}/ray dashboard ~/on-premises.yaml")
    wait_until("`ray dashboard` opens a tunnel", lambda: ":8265" in launcher.run("ss -ltn"))


def run_jobs(folders: Folders, launcher: Host, head: Host, workers: list[Host]) -> None:
    for job in ("solve", "backtest", "study"):
        output = launcher.run(f"{SUBMIT} --out {job} {JOBS[job]}")
        check(f"a submitted {job} runs on the cluster", "Executor: ray (the Ray cluster" in output)
        check_results(folders, job, launcher.home / job, f"the {job} is downloaded")
    holders = [host for host in (head, *workers) if any(host.folder.glob("tmp/ray/**/working_dir_files/*"))]
    check("only the head receives the jobs' inputs", holders == [head])
    wrong_token = launcher.start(f"RAY_AUTH_TOKEN=another {SUBMIT} --out refused {JOBS['solve']}")
    check(
        "another token is refused",
        wrong_token.popen.wait() == 2 and "refused this machine's" in wrong_token.output,
    )


def start_long_job(launcher: Host, out: str) -> Process:
    job = launcher.start(f"{SUBMIT} --out {out} {JOBS['long-solve']}")
    await_output(job, "3 workers")
    return job


def lose_workers(folders: Folders, launcher: Host, head: Host, workers: list[Host]) -> None:
    (killed, unplugged), before = workers, live_nodes(head)
    (raylet,) = (pid for pid, name in killed.processes().items() if name == "raylet")
    job = start_long_job(launcher, "killed")
    with unplugged.unplugged():
        time.sleep(_SHORT_CUT_SECONDS)
    killed.run(f"kill -KILL {raylet}")
    check("a job recovers when a worker's Ray is killed", re.search("lost steps? done", job.finish()))
    check_results(folders, "long-solve", launcher.home / "killed", "that job finishes")
    await_joining(head, [killed], before, "the killed worker comes back")
    has_stayed = live_nodes(head).get(unplugged.address) == before[unplugged.address]
    check(f"a worker whose link is cut for {_SHORT_CUT_SECONDS} s stays", has_stayed)

    job = start_long_job(launcher, "unplugged")
    with unplugged.unplugged():
        check("a job recovers when a worker's link stays cut", re.search("lost steps? done", job.finish()))
    check_results(folders, "long-solve", launcher.home / "unplugged", "that job finishes")
    await_joining(head, [unplugged], before, "that worker comes back with its link")


def rehearse(folders: Folders) -> None:
    with new_hosts(folders, "on-premises", "launcher", "head", "worker1", "worker2") as hosts:
        launcher, head, *workers = hosts
        write_inputs(launcher)
        for stage in (launch, run_jobs, lose_workers):
            stage(folders, launcher, head, workers)
