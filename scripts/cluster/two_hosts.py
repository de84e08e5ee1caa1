"""A trial on two hosts made of network namespaces, whose link is cut in mid-run. Needs Linux and root.

    python scripts/cluster/two_hosts.py

It builds a wheel of the last commit, installs it, runs `ray start` on each host, and submits a job. The
hosts can reach nothing but each other, and their processes end with this one.
"""

import os
import re
import secrets
import site
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path

from loopback import health_checks
from platformdirs import user_cache_dir

ROOT = Path(__file__).resolve().parents[2]
HEAD, WORKER = "10.77.0.1", "10.77.0.2"
HOST = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
RAY_START = "python -m ray.scripts.scripts start --block --num-cpus=1 --num-gpus=0 --disable-usage-stats"
RAY_START += """ --resources='{"TPU": 0}' --object-store-memory=200000000"""
JOB = "solve prices.csv --max-assets 10 --min-weight 0.01 --islands 2 --evaluations 6000000"
SHORT_CUT_SECONDS, LONG_CUT_SECONDS = 5, 30
START_ATTEMPTS = 3
BEGAN = time.monotonic()


def note(text: str) -> None:
    print(f"{time.monotonic() - BEGAN:4.0f} s  {text}", flush=True)


def shell(command: str) -> None:
    subprocess.run(command, shell=True, check=True, stdout=subprocess.DEVNULL)


def install(folder: Path) -> None:
    """The wheel goes in an environment of its own, which borrows this one's libraries."""
    source, python = folder / "source", folder / "venv" / "bin" / "python"
    commit = subprocess.run(["git", "archive", "HEAD"], cwd=ROOT, capture_output=True, check=True).stdout
    source.mkdir()
    subprocess.run(["tar", "-xC", source], input=commit, check=True)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    venv.create(folder / "venv", symlinks=True)
    subprocess.run([*pip, "--python", python, "install", "--no-deps", *folder.glob("*.whl")], check=True)
    packages = next(folder.glob("venv/lib/*/site-packages"))
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))


def sealed_environment(folder: Path) -> dict[str, str]:
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # with this in HOME, Ray asks no cloud who it is
    return health_checks() | {
        "HOME": str(folder),
        "PATH": f"{folder}/venv/bin:{os.environ['PATH']}",
        "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR") or f"{user_cache_dir('mgsbpso')}/kernels",
        "PYTHONUNBUFFERED": "1",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "300",  # on a busy machine, Ray's own limits are too short
        "RAY_DASHBOARD_SUBPROCESS_MODULE_WAIT_READY_TIMEOUT": "300",
        "RAY_worker_niceness": "0",
        "RAY_TMPDIR": str(folder / "tmp"),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    }


def background(command: str, log: str) -> subprocess.Popen[bytes]:
    with Path(log).open("w") as output:
        return subprocess.Popen(command, shell=True, stdout=output, stderr=subprocess.STDOUT)


def await_log(log: str, pattern: str, is_over: Callable[[], bool], start: int = 0) -> str:
    while True:
        was_over, text = is_over(), Path(log).read_text()
        if found := re.search(pattern, text[start:]):
            return found[0]
        if was_over:
            sys.exit(f"{log} never showed {pattern!r}:\n{text}")
        time.sleep(0.2)


def start_ray(prefix: str, options: str, log: str) -> subprocess.Popen[bytes]:
    """A busy machine can take longer to start a node's agent than Ray allows, so this tries again."""
    for _ in range(START_ATTEMPTS):
        node = background(f"{prefix} {RAY_START} {options}", log)
        while node.poll() is None:
            if "Ray runtime started" in Path(log).read_text():
                return node
            time.sleep(0.2)
        note("`ray start` failed")
    sys.exit(Path(log).read_text())


def wire_worker_host() -> str:
    """Returns the words that run a command on it."""
    keeper = subprocess.Popen(
        ["unshare", "--net", "--mount", "sh", "-c", "mount -t tmpfs own tmp && echo && exec sleep infinity"],
        stdout=subprocess.PIPE,
    )
    assert keeper.stdout and keeper.stdout.readline()
    there = f"nsenter --target {keeper.pid} --net --mount"
    shell(f"ip link add head type veth peer name worker netns {keeper.pid}")
    for prefix, link, address in (("", "head", HEAD), (there, "worker", WORKER)):
        for words in ("link set lo up", f"address add {address}/24 dev {link}", f"link set {link} up"):
            shell(f"{prefix} ip {words}")
    return there


def write_prices() -> None:
    import mgsbpso

    note(f"package: {Path(mgsbpso.__file__).relative_to(Path.cwd())}")
    (100 * (1 + mgsbpso.load("demo:500").returns).cumprod()).to_csv("prices.csv")


def cut_link(seconds: int) -> None:
    note(f"link cut for {seconds} s")
    shell("ip link set head down")
    time.sleep(seconds)
    shell("ip link set head up")


def trial() -> int:
    """Runs on the head host."""
    Path("tmp").mkdir()
    there, joining = wire_worker_host(), f"--address={HEAD}:6379 --node-ip-address={WORKER}"
    write_prices()
    shell(f"mgsbpso {JOB} --executor local --out expected 2>&1")
    note("solved in process")
    start_ray("", f"--head --node-ip-address={HEAD} --include-dashboard=true", "head.log")
    worker = start_ray(there, joining, "worker.log")
    note("both hosts started")
    job = background(f"python source/scripts/cluster/submit.py --out results {JOB}", "job.log")

    def await_status(pattern: str) -> None:
        seen = len(Path("job.log").read_text())
        note(await_log("job.log", rf"\d+% .*{pattern}.*", lambda: job.poll() is not None, seen))

    await_status("workers [2-9]")
    cut_link(SHORT_CUT_SECONDS)
    await_status("workers [2-9]")
    cut_link(LONG_CUT_SECONDS)
    await_status("recoveries [1-9]")
    worker.wait(timeout=120)
    note("the worker learnt that it had been dropped, and stopped")
    start_ray(there, joining, "worker.log")
    note("the worker started again")
    await_status("workers [2-9]")
    if job.wait():
        sys.exit(Path("job.log").read_text())
    return compare()


def compare() -> int:
    from mgsbpso import open_run

    history = open_run("results").history
    note(f"results downloaded: {len(history)} rounds, the longest {history['seconds'].diff().max():.0f} s")
    names = ("front.csv", "weights.csv")
    same = all(Path("results", name).read_bytes() == Path("expected", name).read_bytes() for name in names)
    note(f"front.csv and weights.csv {'are identical to' if same else 'DIFFER from'} those made in process")
    return int(not same)


def main() -> int:
    if os.getpid() == 1 and sys.argv[1:] == ["--as-head"]:
        return trial()
    if os.geteuid():
        sys.exit("Network namespaces need root.")
    with tempfile.TemporaryDirectory(dir="/tmp") as name:  # sockets need short paths
        install(Path(name))
        command = [*HOST, "python", Path(__file__).resolve(), "--as-head"]
        return subprocess.run(command, cwd=name, env=sealed_environment(Path(name))).returncode


if __name__ == "__main__":
    sys.exit(main())
