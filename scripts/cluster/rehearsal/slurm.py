"""The batch script on Debian's Slurm: the launcher is the controller, and the other three compute."""

import re
import secrets

from checks import JOBS, TOOLS, await_output, check, check_results, eventually, wait_until, write_inputs
from hosts import CHECKOUT, SHARED, Folders, Host, new_hosts

_FOLDER = f"{SHARED}/slurm"  # which all nodes share, as they would a home folder
# Cgroups would be the whole machine's, so Slurm follows processes by their parents.
_CONFIGURATION = """
ClusterName=rehearsal
SlurmctldHost=launcher
StateSaveLocation=/var/spool/slurmctld
SlurmdSpoolDir=/var/spool/slurmd
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=head,worker1,worker2 CPUs=1 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
"""


def start_slurm(controller: Host, nodes: list[Host]) -> None:
    key = secrets.token_hex(32)
    for host in (controller, *nodes):
        host.write("/etc/slurm/slurm.conf", _CONFIGURATION, as_root=True)
        host.write("/etc/slurm/cgroup.conf", "CgroupPlugin=cgroup/v1", as_root=True)  # unused, but required
        host.write("/etc/munge/munge.key", key, as_root=True)
        host.run("install -d -o munge /run/munge && setpriv --reuid munge munged", as_root=True)
        daemon = host.start("slurmctld -D" if host is controller else "slurmd -D", as_root=True)
        await_output(daemon, "Running as primary controller|slurmd started")
    wait_until("Slurm's nodes are idle", lambda: "3 idle\n" in controller.run("sinfo -h -o '%D %T' || true"))


class BatchJob:
    """A mgsbpso command, submitted with `sbatch` to three nodes."""

    def __init__(self, folders: Folders, controller: Host, name: str, words: str) -> None:
        self.controller, self.log = controller, folders.shared / "slurm" / f"{name}.log"
        options = f"--parsable --nodes 3 --cpus-per-task 1 --output {name}.log"
        sbatch = f"sbatch {options} {CHECKOUT}/docs/cluster/slurm.sh mgsbpso {words} --executor ray"
        self.number = int(controller.run(f"cd {_FOLDER} && source {TOOLS}/activate && {sbatch}"))

    def shows(self, pattern: str) -> bool:
        return self.log.exists() and bool(re.search(pattern, self.log.read_text()))

    def has_ended(self) -> bool:
        return not self.controller.run("squeue --noheader")

    def exit_status(self) -> int:
        wait_until("the batch job ends", self.has_ended)
        self.controller.run(f"cat {_FOLDER}/{self.log.name}")  # into the logs
        return int(re.search(r" ExitCode=(\d+)", self.controller.run(f"scontrol show job {self.number}"))[1])


def rehearse(folders: Folders) -> None:
    with new_hosts(folders, "slurm", "launcher", "head", "worker1", "worker2") as (controller, *nodes):
        start_slurm(controller, nodes)
        write_inputs(controller)
        controller.run(f"mkdir {_FOLDER} && cp prices.csv {_FOLDER}")

        job = BatchJob(folders, controller, "solve", f"{JOBS['long-solve']} --out solve")
        wait_until("the batch job searches", lambda: job.shows("3 workers") or job.has_ended())
        check("`sbatch` starts Ray on three nodes, which all search", job.shows("3 workers"))
        controller.run(f"scancel --batch --signal TERM {job.number}")
        is_saved = job.exit_status() == 130 and job.shows("Continue with: mgsbpso resume")
        check("the signal that comes before a time limit makes the run save itself", is_saved)

        job = BatchJob(folders, controller, "resumed", "resume solve")
        check(
            "a second batch job resumes it", job.exit_status() == 0 and job.shows("the Ray cluster.*CPUs: 3")
        )
        check_results(folders, "long-solve", folders.shared / "slurm/solve", "the run finishes")
        eventually(
            "Slurm ends every process of both jobs", lambda: not any(node.processes() for node in nodes)
        )
