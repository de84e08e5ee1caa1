import copy
import io
import json
import os
import re
import runpy
import shlex
import subprocess
import tarfile
from pathlib import Path
from unittest import mock

import pytest
import typer
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.scripts.scripts import start

from mgsbpso.cli import app

ROOT = Path(__file__).resolve().parents[2]
AWS, ON_PREMISES = ROOT / "cluster.yaml", ROOT / "docs/cluster/on-premises.yaml"
KUBERAY, SLURM = ROOT / "docs/cluster/kuberay.yaml", ROOT / "docs/cluster/slurm.sh"


def read(path):
    return yaml.safe_load(path.read_text())


def options_of(command, text, marker):
    """What the real parser makes of each use of a command in a script."""
    uses = re.findall(rf"{marker} ([^&\n]*)", text)
    return [command.make_context(marker, shlex.split(use)).params for use in uses]


def warmed_optimisers(script):
    solves = options_of(typer.main.get_command(app).commands["solve"], script, "mgsbpso solve")
    return {(options["inner"], bool(options["max_assets"])) for options in solves}


@pytest.mark.parametrize("path", [AWS, ON_PREMISES], ids=lambda path: path.name)
def test_launcher_files_pass_rays_schema_and_override_its_defaults(path):
    config = prepare_config(copy.deepcopy(read(path)))
    validate_config(config)
    assert "auth_mode" not in config  # which Ray refuses before 2.61
    assert "~/.ray/auth_token" in config["cluster_synced_files"]
    (head,) = options_of(start, "\n".join(config["head_start_ray_commands"]), "ray start")
    (worker,) = options_of(start, "\n".join(config["worker_start_ray_commands"]), "ray start")
    assert head["dashboard_host"] == "127.0.0.1"
    assert worker["address"] == f"$RAY_HEAD_IP:{head['port']}"
    for role in ("head", "worker"):
        assert "RAY_AUTH_MODE=token " in config[f"{role}_start_ray_commands"][-1]
        setup = "\n".join(config[f"{role}_setup_commands"])
        assert re.search(r"--only-binary .*~/mgsbpso 'ray\[default\]==\d", setup)
        assert "latest" not in setup
        assert warmed_optimisers(setup) == {(None, True), ("mgpso", False)}
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())


def test_only_the_on_premises_file_asks_for_the_older_autoscaler():
    starts = [read(path)["head_start_ray_commands"][-1] for path in (AWS, ON_PREMISES)]
    assert ["RAY_enable_autoscaler_v2=0 " in command for command in starts] == [False, True]
    assert read(KUBERAY)["spec"]["autoscalerOptions"]["version"] == "v2"


def test_aws_workers_are_spot_and_scale_from_nothing():
    config = read(AWS)
    assert config["provider"].keys() == {"type", "region", "cache_stopped_nodes"}  # the schema allows any key
    head, worker = (config["available_node_types"][name] for name in ("head", "worker"))
    assert "InstanceMarketOptions" not in head["node_config"]
    assert worker["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert worker["node_config"]["InstanceType"].endswith(".xlarge")  # 4 vCPUs, of a new account's 5
    assert worker["min_workers"] == 0 < worker["max_workers"] <= config["max_workers"]


def test_aws_workers_get_the_image_that_the_head_was_launched_from():
    config, ec2 = read(AWS), mock.Mock()
    nodes = [kind["node_config"] for kind in config["available_node_types"].values()]
    assert all(node["ImageId"].startswith("resolve:ssm:/aws/service/canonical/") for node in nodes)
    ec2.describe_instances.return_value = {"Reservations": [{"Instances": [{"ImageId": "the head's"}]}]}
    runpy.run_path(ROOT / "scripts/cluster/pin_image.py")["pin_image"](config, ec2, "head")
    assert [node["ImageId"] for node in nodes] == ["the head's"] * 2


def test_no_kind_of_ray_up_gives_the_aws_autoscaler_an_unpinned_image():
    config = read(AWS)
    assert config["head_setup_commands"][-1].endswith("pin_image.py")  # --no-restart runs only these
    assert config["head_start_ray_commands"][0].endswith("pin_image.py")  # and --restart-only these
    (head,) = options_of(start, config["head_start_ray_commands"][-1], "ray start")
    assert head["autoscaling_config"] == "~/mgsbpso-autoscaler.json"  # which no upload replaces


def test_the_slurm_script_warms_the_kernels_and_explains_a_call_without_sbatch():
    assert warmed_optimisers(SLURM.read_text().replace(" >/dev/null", "")) == {(None, True), ("mgpso", False)}
    done = subprocess.run([SLURM, "true"], env={"PATH": os.defpath}, capture_output=True, text=True)
    assert (done.returncode, done.stderr[:18]) == (2, "Error: give sbatch")


def test_every_kuberay_pod_has_the_token_and_warm_kernels():
    spec = read(KUBERAY)["spec"]
    assert f"ray[default]=={spec['rayVersion']}" in KUBERAY.with_name("Dockerfile").read_text()
    assert spec["autoscalerOptions"]["idleTimeoutSeconds"] >= 600  # far longer than compiling takes
    for group in [spec["headGroupSpec"], *spec["workerGroupSpecs"]]:
        (warming,), (node,) = (group["template"]["spec"][name] for name in ("initContainers", "containers"))
        assert {"RAY_AUTH_MODE", "RAY_AUTH_TOKEN"} <= {variable["name"] for variable in node["env"]}
        assert warmed_optimisers(warming["command"][-1]) == {(None, True), ("mgpso", False)}
        assert (warming["image"], warming["volumeMounts"]) == (node["image"], node["volumeMounts"])


def test_submit_uploads_the_files_that_a_command_names(submit, tmp_path, monkeypatch):
    staged = submit["staged"]
    here, upload = tmp_path / "here", tmp_path / "upload"
    for path in (here / "data" / "my prices.csv", tmp_path / "caps.csv"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(path.name)
    upload.mkdir()
    monkeypatch.chdir(here)
    words = [
        "data/my prices.csv",
        "--max-weight=../caps.csv",
        "--max-assets",
        "10",
        str(tmp_path / "caps.csv"),
    ]
    sent = [staged(word, upload) for word in words]
    assert sent[0] == words[0] and sent[2:4] == words[2:4]
    files = sent[0], sent[1].removeprefix("--max-weight="), sent[4]
    assert [(upload / name).read_text() for name in files] == ["my prices.csv", "caps.csv", "caps.csv"]
    assert all((upload / name).resolve().is_relative_to(upload) for name in files)


@pytest.fixture
def submit():
    return runpy.run_path(ROOT / "scripts/cluster/submit.py")


@pytest.mark.parametrize("is_damaged", [False, True])
def test_inputs_arrive_whole_or_not_at_all(submit, tmp_path, is_damaged):
    sent, there = tmp_path / "sent", tmp_path / "there"
    (sent / "prices").mkdir(parents=True)
    there.mkdir()
    for name, text in {".gitignore": "*.csv", "A.csv": "1"}.items():
        (sent / "prices" / name).write_text(text)
    words = submit["packed"](sent, there / "inputs.tar.gz")
    assert [path.name for path in there.iterdir()] == ["inputs.tar.gz"]  # nothing for Ray to ignore
    with (there / "inputs.tar.gz").open("ab") as archive:
        archive.write(b"\0" * is_damaged)
    done = subprocess.run(f"{words} cat prices/A.csv", shell=True, cwd=there, capture_output=True, text=True)
    assert (done.returncode, done.stdout[:18]) == ((2, "Error: the inputs ") if is_damaged else (0, "1"))


def test_a_jobs_inputs_go_to_its_driver_alone(submit):
    client = mock.Mock()
    submit["launch"](client, "run", "solve demo", {"working_dir": "inputs"})
    job = client.submit_job.call_args.kwargs
    assert job["runtime_env"] == {"working_dir": "inputs"}
    (config,) = re.findall(r"RAY_JOB_CONFIG_JSON_ENV_VAR='(.*?)'", job["entrypoint"])
    assert json.loads(config) == {"runtime_env": {}, "metadata": {"job_submission_id": job["submission_id"]}}


def test_a_download_is_unpacked_inside_its_folder_only(submit, tmp_path):
    with tarfile.open(tmp_path / "run.tar", "w") as archive:
        for name in ("./runs/front.csv", "../astray.csv"):
            member = tarfile.TarInfo(name)
            member.size = 1
            archive.addfile(member, io.BytesIO(b"1"))
    with tarfile.open(tmp_path / "run.tar") as archive, pytest.raises(ValueError, match="astray"):
        submit["unpack"](archive, tmp_path / "run")
    assert {path: path.read_text() for path in tmp_path.rglob("*.csv")} == {
        tmp_path / "run/runs/front.csv": "1"
    }


def test_submit_asks_again_after_a_servers_error_but_not_after_a_refusal(submit):
    request = mock.Mock(side_effect=[RuntimeError("Request failed with status code 503: busy."), "answer"])
    assert submit["with_retries"](request) == "answer"
    request = mock.Mock(side_effect=[RuntimeError("Request failed with status code 404: no job."), "answer"])
    with pytest.raises(RuntimeError, match="404"):
        submit["with_retries"](request)
