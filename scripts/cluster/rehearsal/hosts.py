"""Test hosts: namespaces on one bridge, with no route out. Each has its own processes and folders."""

import os
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

ADDRESSES = {"launcher": "10.77.0.1", "head": "10.77.0.10", "worker1": "10.77.0.11", "worker2": "10.77.0.12"}
USER, USER_ID = "researcher", 51000
HOME, SHARED = f"/home/{USER}", "/srv"
CHECKOUT = f"{SHARED}/checkout"

_SETTINGS = {
    # Nothing is to be aimed outside, even though nothing could arrive there.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "AWS_EC2_METADATA_DISABLED": "true",
    "PIP_CONFIG_FILE": "/dev/null",
    "PIP_NO_INDEX": "1",
    "PIP_FIND_LINKS": f"{SHARED}/wheels",
    # All hosts share one machine, for which Ray's own limits are too short.
    "PIP_COMPILE": "0",
    "NUMBA_CACHE_DIR": f"{SHARED}/kernels",
    "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "300",
    "RAY_DASHBOARD_SUBPROCESS_MODULE_WAIT_READY_TIMEOUT": "300",
    "RAY_worker_niceness": "0",
    "PYTHONUNBUFFERED": "1",
}
_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
# A host's first process. Every mount is private to it, and /tmp comes last because the folders lie in it.
_BOOT = f"""
set -e
hostname "$name"
for top in etc var; do
  mkdir "$own/$top" "$own/$top.work"
  mount -t overlay own -o "lowerdir=/$top,upperdir=$own/$top,workdir=$own/$top.work" "/$top"
done
for top in /run /dev/shm /sys/fs/cgroup; do mount -t tmpfs own "$top"; done
chmod 755 /run
echo "100000 100000" >/sys/fs/cgroup/cpu.max # so that each host reports one CPU
mkdir -p "$own/home" "$own/tmp" "$shared/wheels" "$shared/kernels" /run/sshd
chmod 1777 "$own/tmp"
mount --bind "$own/home" /home
mount --bind "$shared" {SHARED}
for each in wheels kernels; do mount --bind "$kept/$each" "{SHARED}/$each"; done
mount --bind "$own/tmp" /tmp
echo "$known_hosts" >/etc/hosts
sed -i 's/^hosts:.*/hosts: files/' /etc/nsswitch.conf
rm -rf /etc/profile.d/*
echo "$settings" >/etc/profile.d/rehearsal.sh
for each in /etc/python3.*; do
  cp {CHECKOUT}/scripts/cluster/rehearsal/host_sitecustomize.py "$each/sitecustomize.py"
done
useradd --uid {USER_ID} --create-home --no-log-init --shell /bin/bash --password '*' {USER}
install -d -o {USER} -m 700 {HOME}/.ssh
install -o {USER} {SHARED}/key.pub {HOME}/.ssh/authorized_keys
# With this file present, Ray asks no cloud's metadata address who it is.
echo '{{}}' | install -o {USER} -m 644 /dev/stdin {HOME}/ray_bootstrap_config.yaml
ip link set lo up
/usr/sbin/sshd -f /dev/null -h {SHARED}/key -o PasswordAuthentication=no
echo booted
while true; do sleep infinity & wait; done
"""


class Failure(Exception):
    """A step on which the remaining checks depend has failed."""


class Folders(NamedTuple):
    """Where a rehearsal keeps its files on the real machine."""

    work: Path
    kept: Path  # from one rehearsal to the next

    @property
    def shared(self) -> Path:
        """What every host sees as SHARED."""
        return self.work / "shared"


class Process:
    """A command on a host, whose output goes to a log."""

    def __init__(self, words: list[str], log: Path) -> None:
        self.log = log
        with log.open("w") as output:
            pipes = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.popen = subprocess.Popen(words, env={"PATH": _PATH}, **pipes)

    @property
    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def failure(self, what: str) -> Failure:
        return Failure("\n".join([f"{what}. {self.log} ends:", *self.output.splitlines()[-25:]]))

    def finish(self, seconds: float = 1200) -> str:
        """Wait for the command, and return its output. Raises Failure if it fails or does not end."""
        try:
            if status := self.popen.wait(seconds):
                raise self.failure(f"A command ended with status {status}")
        except subprocess.TimeoutExpired:
            raise self.failure("A command did not end") from None
        return self.output


class Host:
    """One test host, which boots when it is made."""

    def __init__(self, name: str, folder: Path, folders: Folders) -> None:
        self.name, self.address, self.folder = name, ADDRESSES[name], folder
        self.home, self.logs, self.commands = folder / "home" / USER, folders.work / "logs", 0
        folder.mkdir(parents=True)
        known = ["127.0.0.1 localhost", *(f"{address} {each}" for each, address in ADDRESSES.items())]
        variables = {
            "PATH": _PATH,
            "name": name,
            "own": str(folder),
            "shared": str(folders.shared),
            "kept": str(folders.kept),
            "known_hosts": "\n".join(known),
            "settings": "\n".join(f"export {key}={shlex.quote(value)}" for key, value in _SETTINGS.items()),
        }
        words = "unshare --net --uts --ipc --pid --fork --kill-child --mount-proc bash -c"
        self.keeper = subprocess.Popen([*words.split(), _BOOT], env=variables, stdout=subprocess.PIPE)
        if self.keeper.stdout.readline() != b"booted\n":
            raise Failure(f"The host {name} did not boot.")
        _ip(f"link add {name} up master bridge0 type veth peer name eth0 netns {self.keeper.pid}")
        self.run(f"ip address add {self.address}/24 dev eth0 && ip link set eth0 up", as_root=True)

    def start(self, command: str, as_root: bool = False) -> Process:
        """Start a command in the user's login shell, or as root."""
        pid = self.keeper.pid
        words = f"nsenter --target {pid} --net --uts --ipc --mount --pid=/proc/{pid}/ns/pid_for_children"
        user = f"setpriv --reuid {USER} --regid {USER} --init-groups --reset-env env -C {HOME} bash --login"
        self.commands += 1
        log = self.logs / f"{self.folder.name}-{self.commands}.log"
        return Process([*words.split(), *("bash" if as_root else user).split(), "-c", command], log)

    def run(self, command: str, as_root: bool = False) -> str:
        return self.start(command, as_root).finish()

    def write(self, path: str, text: str, as_root: bool = False) -> None:
        self.run(f"printf %s {shlex.quote(text)} >{path}", as_root)

    def processes(self) -> dict[int, str]:
        """The name of each of the user's processes on this host, by its id there."""
        rows = self.run(f"ps -U {USER} -o pid=,comm= || true", as_root=True).splitlines()
        return {int(pid): name for pid, name in (row.split(maxsplit=1) for row in rows)}

    @contextmanager
    def unplugged(self) -> Iterator[None]:
        """Cut the host's network link during the block."""
        _ip(f"link set {self.name} down")
        try:
            yield
        finally:
            _ip(f"link set {self.name} up")

    def close(self) -> None:
        """End the host's first process, and with it all the others. Ray's logs are kept."""
        _ip(f"link delete {self.name}")
        self.keeper.kill()
        self.keeper.communicate()
        for logs in self.folder.glob("tmp/**/session_2*/logs"):
            logs.rename(self.logs / f"{self.folder.name}-{logs.parent.name}")


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def build_network(folders: Folders) -> None:
    """Make the bridge, and the one SSH key that all hosts know."""
    _ip("link add bridge0 up type bridge")
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folders.shared / "key"], check=True)
    subprocess.run(["chown", "-R", str(USER_ID), folders.shared / "checkout", folders.kept], check=True)
    os.chown(folders.shared, USER_ID, USER_ID)


@contextmanager
def new_hosts(folders: Folders, purpose: str, *names: str) -> Iterator[list[Host]]:
    """Boot the named hosts, and close them after the block."""
    with ExitStack() as stack:
        hosts = []
        for name in names:
            hosts.append(Host(name, folders.work / "hosts" / f"{purpose}-{name}", folders))
            stack.callback(hosts[-1].close)
        yield hosts
