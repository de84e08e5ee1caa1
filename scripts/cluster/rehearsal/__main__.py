"""The rehearsals, in the namespaces that scripts/cluster/rehearse makes.  Usage: WORK KEPT [NAME...]"""

import os
import sys
from pathlib import Path

import aws
import on_premises
import slurm
from checks import SUBMIT, TOOLS, check, note, results, run_in_process
from hosts import CHECKOUT, Failure, Folders, build_network, new_hosts

REHEARSALS = {"on-premises": on_premises.rehearse, "aws": aws.rehearse, "slurm": slurm.rehearse}


def prepare(folders: Folders) -> None:
    """Build the network, install the checkout on a launcher, and compute the expected results there."""
    build_network(folders)
    with new_hosts(folders, "preparation", "launcher") as (launcher,):
        routes = launcher.run("ip -4 route; ip -6 route show default").splitlines()
        check(
            "a host has no route but that to the others",
            [route.split()[0] for route in routes] == ["10.77.0.0/24"],
        )
        launcher.run(f"python3 -m venv {CHECKOUT}/.venv")
        launcher.run(f"{TOOLS}/pip install 'ray[default]=={os.environ['LAUNCHER_RAY']}' boto3 moto")
        launcher.run(f"{SUBMIT} --help")  # which installs the checkout
        run_in_process(launcher)


def main(work: str, kept: str, *names: str) -> int:
    if os.getpid() != 1:
        sys.exit("Run scripts/cluster/rehearse, which first cuts this off from the network.")
    folders = Folders(Path(work), Path(kept))
    note("Installing on a launcher, and running the jobs in process")
    prepare(folders)
    for name in names or REHEARSALS:
        note(f"Rehearsing: {name}")
        try:
            REHEARSALS[name](folders)
        except Failure as failure:
            check(str(failure), False)
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    return int(not all(results))


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except Failure as failure:
        sys.exit(f"Error: {failure}")
