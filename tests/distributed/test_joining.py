import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsbpso
from helpers.ray_runs import solve
from mgsbpso.distributed import joining
from mgsbpso.distributed.nodes import plan_layout

GIB = 2**30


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
    monkeypatch.setattr(joining, "_ANSWER_SECONDS", 2)
    with pytest.raises(mgsbpso.ClusterError, match="No Ray cluster answers"):
        solve(executor="ray", address=f"127.0.0.1:{port.getsockname()[1]}")


@pytest.mark.parametrize("address", ["local", "127.0.0.1", "127.0.0.1:99999", "http://127.0.0.1:0", "ray://"])
def test_other_kinds_of_address_are_explained(address):
    with pytest.raises(mgsbpso.ClusterError, match="Give HOST:PORT"):
        joining.reach(address)


def test_each_swarm_has_an_actor_where_there_is_room():
    assert plan_layout(cpus=128, memory=180 * GIB, islands=64, swarms=2) == (2, 128)
    assert plan_layout(cpus=2, memory=8 * GIB, islands=1, swarms=2) == (2, 2)
    assert plan_layout(cpus=2, memory=8 * GIB, islands=256, swarms=2) == (1, 8)


@given(st.integers(0, 4096), st.integers(0, 4096), st.integers(1, 10_000), st.integers(1, 2))
def test_actors_fit_in_half_of_the_memory(cpus, gibibytes, islands, swarms):
    lanes, swarm_actors = plan_layout(cpus, gibibytes * GIB, islands, swarms)
    assert lanes >= 1
    assert 1 <= swarm_actors <= islands * swarms
    assert lanes * (swarm_actors + 1) <= max(gibibytes * 1024 / 2 / 250, 2)
