import copy
import re
import runpy
import shlex
import subprocess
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
KUBERAY = ROOT / "docs/cluster/kuberay.yaml"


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
    assert config["auth_mode"] == "token"
    (head,) = options_of(start, "\n".join(config["head_start_ray_commands"]), "ray start")
    (worker,) = options_of(start, "\n".join(config["worker_start_ray_commands"]), "ray start")
    assert head["dashboard_host"] == "127.0.0.1"
    assert worker["address"] == f"$RAY_HEAD_IP:{head['port']}"
    for role in ("head", "worker"):
        setup = "\n".join(config[f"{role}_setup_commands"])
        assert re.search(r"--only-binary .*~/mgsbpso 'ray\[default\]==\d", setup)
        assert "latest" not in setup
        assert warmed_optimisers(setup) == {(None, True), ("mgpso", False)}
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())


def test_aws_workers_are_spot_and_scale_from_nothing():
    config = read(AWS)
    assert config["provider"].keys() == {"type", "region", "cache_stopped_nodes"}  # the schema allows any key
    head, worker = (config["available_node_types"][name] for name in ("head", "worker"))
    assert "InstanceMarketOptions" not in head["node_config"]
    assert worker["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert worker["min_workers"] == 0 < worker["max_workers"] <= config["max_workers"]


def test_aws_workers_get_the_image_that_the_head_was_launched_from():
    config, ec2 = read(AWS), mock.Mock()
    nodes = [kind["node_config"] for kind in config["available_node_types"].values()]
    assert all(node["ImageId"].startswith("resolve:ssm:/aws/service/canonical/") for node in nodes)
    ec2.describe_instances.return_value = {"Reservations": [{"Instances": [{"ImageId": "the head's"}]}]}
    runpy.run_path(ROOT / "scripts/cluster/pin_image.py")["pin_image"](config, ec2, "head")
    assert [node["ImageId"] for node in nodes] == ["the head's"] * 2


def test_every_kuberay_pod_has_the_token_and_warm_kernels():
    spec = read(KUBERAY)["spec"]
    assert f"ray[default]=={spec['rayVersion']}" in KUBERAY.with_name("Dockerfile").read_text()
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


def test_submit_asks_again_after_a_servers_error_but_not_after_a_refusal(submit):
    request = mock.Mock(side_effect=[RuntimeError("Request failed with status code 503: busy."), "answer"])
    assert submit["patiently"](request) == "answer"
    request = mock.Mock(side_effect=[RuntimeError("Request failed with status code 404: no job."), "answer"])
    with pytest.raises(RuntimeError, match="404"):
        submit["patiently"](request)
