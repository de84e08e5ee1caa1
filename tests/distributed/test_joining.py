import socket
from types import SimpleNamespace

import pytest

import mgsbpso
from helpers.ray_runs import SMALL_STUDY, assert_identical, solve
from mgsbpso.distributed import joining


@pytest.fixture
def port():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        yield own


def test_a_closed_port_gets_a_remedy(port):
    with pytest.raises(mgsbpso.ClusterError, match=r"Cannot reach 127.*ray start --head"):
        solve(executor="ray", address=f"127.0.0.1:{port.getsockname()[1]}")


def test_a_port_that_never_answers_gets_a_remedy(port, monkeypatch):
    port.listen()
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")  # with none at all, Ray gives up before it asks
    monkeypatch.setattr(joining, "_ANSWER_SECONDS", 2)
    with pytest.raises(mgsbpso.ClusterError, match="No Ray cluster answers"):
        solve(executor="ray", address=f"127.0.0.1:{port.getsockname()[1]}")


@pytest.mark.parametrize("address", ["local", "127.0.0.1", "127.0.0.1:99999", "http://127.0.0.1:0", "ray://"])
def test_other_kinds_of_address_are_explained(address):
    with pytest.raises(mgsbpso.ClusterError, match="Give HOST:PORT"):
        joining.reach(address)


def test_a_ray_that_cannot_be_guarded_is_not_started(monkeypatch, tmp_path, caplog):
    monkeypatch.delattr("ray._private.node.Node.start_api_server")
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("it was started"))
    front = solve(executor="ray")
    assert front.info["executor"] == "local"
    assert "stayed in one process" in front.notes[-1]
    assert "start_api_server" in front.notes[-1]
    assert_identical(front, solve())
    assert len(mgsbpso.study(SMALL_STUDY, tmp_path, executor="ray").runs) == 6
    assert "stays in one process" in caplog.text


def test_a_warning_from_ray_is_not_taken_for_part_of_the_address(monkeypatch):
    said = SimpleNamespace(stdout=b"\nresult: 127.0.0.1:6379\n(raylet) A worker was slow to start.\n")
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(joining.subprocess, "run", lambda *_, **__: said)
    assert joining.reach("auto") == "127.0.0.1:6379"
