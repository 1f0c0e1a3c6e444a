import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest

import jaxopinion as jo

from support import assert_same_rows

distributed = pytest.importorskip("distributed")

OWN = """
from dataclasses import dataclass
import jaxopinion as jo

@dataclass(frozen=True)
class Steady(jo.Controller):
    share: float = 0.1

    def step(self, state, view):
        return state, self.share * view.cap
"""
SPEC = """seeds = 3000
horizon = 20
budget = inf
[network]
file = "ties.txt"
[[policy]]
controller = "steady_policy:Steady"
share = { linspace = [0.001, 0.01, 64] }
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, in a folder that holds none of the inputs."""
    address, folder = f"tcp://127.0.0.1:{free_port()}", tmp_path_factory.mktemp("workers")
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = ["scheduler", "--port", address.rpartition(":")[2]]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *quiet], cwd=folder, stderr=subprocess.DEVNULL
        )
        for words in (scheduler, worker, worker)
    ]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


SMALL = {"seeds": 2, "horizon": 3, "budget": 99, "network": {"name": "florentine"}}


def test_edited_code_runs_on_the_same_workers(cli, cluster):
    Path("steering").mkdir()
    Path("steering/policy.py").write_text(
        "from steering.rates import RATE\n" + OWN.replace("self.share *", "RATE *")
    )
    costs = []
    for rate in (0.1, 0.2):
        Path("steering/rates.py").write_text(f"RATE = {rate}\n")
        spec = SMALL | {"policy": {"controller": "steering.policy:Steady"}}
        costs.append(jo.sweep(spec, scheduler=cluster[0]).to_pandas()["cost"].sum())
    assert costs[1] == pytest.approx(2 * costs[0])


def test_workers_see_a_changed_value_behind_a_class(cluster):
    knobs = SimpleNamespace()

    class Dosing(jo.Controller):
        def step(self, state, view):
            return state, knobs.dose

    for dose in (0.1, 0.2):
        knobs.dose = dose
        rows = jo.sweep(SMALL | {"policy": Dosing()}, scheduler=cluster[0]).to_pandas()
        assert list(rows["cost"]) == pytest.approx([45 * knobs.dose] * 2)


def test_a_class_with_no_file_and_a_graph_reach_the_workers(cluster):
    class Half(jo.Controller):
        def step(self, state, view):
            return state, view.cap / 2

    spec = SMALL | {"network": {"graph": nx.path_graph(5)}, "policy": {"controller": Half}}
    assert_same_rows(jo.sweep(spec, scheduler=cluster[0]), jo.sweep(spec))


def test_a_world_with_a_state_an_outcome_and_a_model_reach_the_workers(cli, cluster):
    shutil.copy(Path(__file__).parents[1] / "worlds" / "own_parts.py", "grudging.py")
    policy = {"controller": "optimal", "model": "grudging:Resentment", "iterations": 3}
    spec = SMALL | {"policy": policy, "world": {"name": "grudging:Resentment:rate=0.2"}}
    spec |= {"outcome": "grudging:Goodwill:weight=0.3"}
    assert_same_rows(jo.sweep(spec, scheduler=cluster[0]), jo.sweep(spec))


def test_a_worker_with_another_version_or_too_little_memory_is_named(cluster):
    def claim(version, memory, dask_worker):
        __import__("jaxopinion").__version__ = version
        dask_worker.memory_manager.memory_limit = memory

    with distributed.Client(cluster[0]) as client:
        try:
            client.run(claim, "0.0.1", 2**33)
            with pytest.raises(jo.InputError, match=r"127\.0\.0\.1:\d+ has jaxopinion 0\.0\.1"):
                jo.sweep(SMALL, scheduler=client)
            client.run(claim, jo.__version__, 2**31)
            large = {"network": {"name": "karate"}, "policy": {"controller": "optimal"}}
            with pytest.raises(jo.InputError, match="Raise its --memory-limit"):
                jo.sweep(large | {"horizon": 100_000}, scheduler=client)
        finally:
            client.run(claim, jo.__version__, 2**33)


def test_an_adaptive_cluster_scales_up_from_no_worker():
    quiet = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1", "processes": True}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **quiet) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        with distributed.Client(adaptive) as client:
            assert_same_rows(jo.sweep(SMALL, scheduler=client), jo.sweep(SMALL))


def test_a_cluster_gives_the_local_rows_also_when_a_worker_is_killed(cli, cluster):
    address, victim = cluster
    Path("steady_policy.py").write_text(OWN)
    Path("study.toml").write_text(SPEC)
    Path("ties.txt").write_text("".join(f"{i} {(i + 1) % 24}\n" for i in range(24)))
    done_at_kill, runs = [], Path("out/runs").resolve()

    def kill_midway():
        while len(list(runs.glob("*.parquet"))) < 2:
            time.sleep(0.002)
        victim.kill()
        done_at_kill.append(len(list(runs.glob("*.parquet"))))

    threading.Thread(target=kill_midway, daemon=True).start()
    cli(f"sweep study.toml --out out --no-report --scheduler {address}")
    assert done_at_kill[0] < len(list(runs.glob("*.parquet")))
    assert_same_rows(jo.Results("out"), jo.sweep("study.toml"))


def test_an_unreachable_scheduler_and_a_missing_extra(cli, monkeypatch):
    monkeypatch.setattr("jaxopinion.sweeps.executors.cluster._CONNECT_SECONDS", 0.3)
    command = f"sweep cost-of-learning --scheduler tcp://127.0.0.1:{free_port()}"
    assert "Cannot reach a Dask scheduler" in cli.refuses(command)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in cli.refuses(command)
    assert not Path("out").exists()
