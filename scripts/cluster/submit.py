"""Run a mgsbpso command on a cluster through Ray Jobs, and bring its folder back.

    scripts/submit --out DIR solve prices.csv --max-assets 10    files that it names are uploaded
    scripts/submit --out DIR fetch RUN                           follow a run again, and download it
    scripts/submit --out DIR resume RUN                          continue a run that stopped

A run's folder stays on the head node, in ~/mgsbpso-runs/RUN.
"""

import argparse
import base64
import gzip
import hashlib
import io
import json
import logging
import os
import re
import secrets
import shlex
import shutil
import sys
import tarfile
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ray.exceptions import AuthenticationError
from ray.job_submission import JobSubmissionClient

from mgsbpso.core.errors import ClusterError, InputError, MgsbpsoError
from mgsbpso.distributed.embedded import JOB_CONFIG
from mgsbpso.terminal import say

Answer = TypeVar("Answer")

_INPUTS = "mgsbpso-inputs.tar.gz"
_MOST_UPLOAD_BYTES = 99 * 2**20  # the dashboard refuses a request of 100 MiB
_RUNS = '"$HOME"/mgsbpso-runs'
_LINK_PATIENCE_SECONDS = 300  # how long a broken link to the dashboard is tried again
_PACKED = "packed:"  # the folder travels in a job's log, the one channel that every kind of cluster has
# The `python` on a job's path may be another than Ray's. A job's shell is a child of a worker, whose own
# parent was told on its command line which Python to start workers with. Only Linux shows that.
_FIND_PYTHON = (
    r"""python=$({ tr '\0' '\n' </proc/$(awk '/^PPid/ { print $2 }' /proc/$PPID/status)/cmdline; } """
    r"""2>/dev/null | sed -n 's/^--python_worker_command=\([^ ]*\) .*/\1/p'); python=${python:-python3}"""
)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "scripts/submit", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder for the results")
    parser.add_argument("--dashboard", default="http://127.0.0.1:8265", metavar="URL", help="%(default)s")
    parser.add_argument(
        "--with", action="append", default=[], dest="extras", metavar="PATH", help="upload this as well"
    )
    parser.add_argument("command", choices=["solve", "sweep", "backtest", "study", "tune", "resume", "fetch"])
    parser.add_argument("words", nargs=argparse.REMAINDER, help="the command's own arguments")
    return parser.parse_args()


def connect(dashboard: str) -> JobSubmissionClient:
    if not dashboard.startswith(("http://", "https://")):
        raise InputError(f"--dashboard is {dashboard!r}. Give a URL, such as http://127.0.0.1:8265.")
    for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):  # Ray would prefer these to the URL
        os.environ.pop(name, None)
    try:
        client = JobSubmissionClient(dashboard)
        client.list_jobs()
    except AuthenticationError:
        raise ClusterError(
            f"{dashboard} refused this machine's token. Copy ~/.ray/auth_token from the head node, "
            "or set RAY_AUTH_TOKEN. Before Ray 2.61, also set RAY_AUTH_MODE=token."
        ) from None
    except (OSError, RuntimeError):
        raise ClusterError(
            f"No Ray dashboard answers at {dashboard}. Open a tunnel with `ray dashboard cluster.yaml`."
        ) from None
    return client


def staged(word: str, upload: Path) -> str:
    """If `word` names a file or folder, copy that into `upload`, and return the word for the cluster."""
    flag, _, name = word.partition("=") if word.startswith("--") else ("", "", word)
    if not name or not os.path.lexists(name):
        return word
    path = there = Path(name)
    if path.is_absolute() or ".." in path.parts:
        there = Path(f"input-{len(list(upload.iterdir()))}", path.resolve().name)
    (upload / there).parent.mkdir(parents=True, exist_ok=True)
    if path.is_dir():
        shutil.copytree(path, upload / there, dirs_exist_ok=True)
    else:
        shutil.copyfile(path, upload / there)
    return word if there == path else f"{flag}={there}".removeprefix("=")


def start(client: JobSubmissionClient, arguments: argparse.Namespace) -> str:
    """Upload the command's inputs and submit it. Returns the new run's name."""
    if {word.partition("=")[0] for word in arguments.words} & {"--out", "--address", "--cpus"}:
        raise InputError("Put --out before the command, and leave out --address and --cpus.")
    run = time.strftime("%Y%m%d-%H%M%S-") + secrets.token_hex(2)
    with tempfile.TemporaryDirectory() as folder:
        for extra in arguments.extras:
            if not Path(extra).exists() or staged(extra, Path(folder)) != extra:
                raise InputError(f"--with {extra}: give a file or folder under this one, by a relative path.")
        words = shlex.join([arguments.command, *(staged(word, Path(folder)) for word in arguments.words)])
        with tempfile.TemporaryDirectory() as upload:
            unpacking = packed(Path(folder), Path(upload, _INPUTS))
            launch(client, run, f"{words} --out {_RUNS}/{run}", {"working_dir": upload}, unpacking)
    return run


def packed(folder: Path, archive: Path) -> str:
    """Put the inputs in one file, since Ray leaves out whatever a .gitignore among them names.

    Returns the shell words that check it on arrival, and unpack it.
    """
    with tarfile.open(archive, "w:gz", compresslevel=3) as inputs:
        for path in sorted(folder.iterdir()):
            inputs.add(path, path.name)
    if (size := archive.stat().st_size) > _MOST_UPLOAD_BYTES:
        raise InputError(
            f"The inputs come to {size / 2**20:.0f} MiB compressed, "
            f"and Ray takes {_MOST_UPLOAD_BYTES / 2**20:.0f}. "
            "Copy them to the head node yourself, and give paths that exist only there."
        )
    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    damaged = "{ echo 'Error: the inputs arrived damaged. Submit them again.'; exit 2; }"
    check = f"echo '{digest}  {archive.name}' | sha256sum --check --status"
    return f"{check} && tar -xzf {archive.name} || {damaged}; "


def launch(
    client: JobSubmissionClient, run: str, words: str, inputs: dict[str, str], first: str = ""
) -> None:
    """Submit `mgsbpso WORDS` as a Ray job.

    `inputs` is its runtime environment; `first` is shell run before.
    """
    job = f"mgsbpso-{secrets.token_hex(6)}"
    # Only the driver reads the inputs. Left in its runtime environment, they would go to every worker.
    config = shlex.quote(json.dumps({"runtime_env": {}, "metadata": {"job_submission_id": job}}))
    command = f'{JOB_CONFIG}={config} "$python" -P -m mgsbpso {words} --address auto'
    client.submit_job(
        entrypoint=f"{first}{_FIND_PYTHON}; {command}",
        submission_id=job,
        runtime_env=inputs,
        metadata={"mgsbpso_run": run},
    )
    say(f"Run {run} is Ray job {job}.")


def with_retries(request: Callable[[], Answer]) -> Answer:
    """Repeat a request across breaks in the link and a server's own errors. It must change nothing."""
    patience = time.monotonic() + _LINK_PATIENCE_SECONDS
    while True:
        try:
            return request()
        except (OSError, RuntimeError) as error:
            is_passing = isinstance(error, OSError) or re.search(r"status code 5\d\d", str(error))
            if not is_passing or time.monotonic() > patience:
                raise
        time.sleep(1)


def latest_job(client: JobSubmissionClient, run: str) -> str | None:
    """The id of the last Ray job that worked on this run, if the cluster knows of any."""
    jobs = [job for job in with_retries(client.list_jobs) if (job.metadata or {}).get("mgsbpso_run") == run]
    return max(jobs, key=lambda job: job.start_time or 0).submission_id if jobs else None


def follow(client: JobSubmissionClient, job: str, show: bool = True) -> int:
    """Wait for a job, across breaks in the link. Returns its exit status."""
    shown = 0
    while True:
        info = with_retries(lambda: client.get_job_info(job))
        lines = with_retries(lambda: client.get_job_logs(job)).split("\n")[:-1] if show else []
        for line in lines[shown:]:
            if not line.startswith("Running entrypoint for job"):  # Ray's echo of the shell words
                say(line)
        shown = max(shown, len(lines))
        if info.status.is_terminal():
            if show and info.status == "FAILED" and info.driver_exit_code is None:
                say(str(info.message), error=True)
            if info.status == "SUCCEEDED":
                return 0
            return 2 if info.driver_exit_code == 2 else 1  # 2 is mgsbpso's status for an error it explained
        time.sleep(1)


def unpack(archive: tarfile.TarFile, folder: Path) -> None:
    """Extract plain files only, and none outside `folder`.

    Before Python 3.11.4, tarfile has no such filter.
    """
    folder.mkdir()
    for member in filter(tarfile.TarInfo.isfile, archive):
        path = (folder / member.name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise ValueError(f"it holds {member.name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(archive.extractfile(member).read())


def download(client: JobSubmissionClient, run: str, out: Path) -> None:
    """Bring a run's folder from the head node. `out` appears whole or not at all, checked by gzip's sum."""
    # Ray writes to the same log, so each line is marked, and written whole.
    marked = f"""awk '{{ print "{_PACKED}" $0; fflush() }}'"""
    job = client.submit_job(entrypoint=f"cd {_RUNS}/{run} && tar -czf - . | base64 -w 2000 | {marked}")
    failed = follow(client, job, show=False)
    log = with_retries(lambda: client.get_job_logs(job))
    encoded = "".join(re.findall(rf"^{_PACKED}(\S+)$", log, flags=re.MULTILINE))
    with suppress(OSError, RuntimeError):  # only tidiness
        client.delete_job(job)
    if failed:
        raise ClusterError(f"The head node has no folder for the run {run}.")
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as folder:
        try:
            with tarfile.open(fileobj=io.BytesIO(gzip.decompress(base64.b64decode(encoded)))) as archive:
                unpack(archive, Path(folder, "run"))
        except (ValueError, EOFError, zlib.error, gzip.BadGzipFile, tarfile.TarError) as error:
            raise ClusterError(f"The folder arrived damaged ({error}). Try `fetch {run}` again.") from error
        Path(folder, "run").replace(out)
    say(f"The run's folder is now in {out}.")


def submit(arguments: argparse.Namespace) -> int:
    """Start, resume or fetch a run, follow it, and download its folder. Returns the exit status."""
    out = arguments.out
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} already exists. Give --out a new folder.")
    run, is_new = " ".join(arguments.words), arguments.command not in ("resume", "fetch")
    if not is_new and not re.fullmatch(r"\w[\w-]*", run):
        raise InputError(f"{arguments.command} takes the name that submit printed, and nothing else.")
    client = connect(arguments.dashboard)
    if is_new:
        run = start(client, arguments)
    elif arguments.command == "resume":
        launch(client, run, f"resume {_RUNS}/{run}", {})
    again = f"scripts/submit --dashboard {shlex.quote(arguments.dashboard)} --out {shlex.quote(str(out))}"
    try:
        job = latest_job(client, run)
        status = follow(client, job) if job else 0
        if status and arguments.command != "fetch":
            say(
                f"The job did not finish. If it had begun, continue it with: {again} resume {run}", error=True
            )
        else:
            download(client, run, out)
        return status
    except (KeyboardInterrupt, OSError, RuntimeError):
        say(f"The run stays on the cluster. Get it with: {again} fetch {run}", error=True)
        raise


if __name__ == "__main__":
    logging.disable(logging.INFO)
    try:
        sys.exit(submit(read_arguments()))
    except (MgsbpsoError, OSError, RuntimeError) as error:  # the last is a request that Ray refused
        say(f"Error: {error}", error=True)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
