import os
import signal
import threading
import time

import pytest

import neuralfec as nf
from neuralfec.simulation import Scenario, simulate, workers

distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
SCENARIO = Scenario(nf.WifiCode(480), "mimo", "viterbi,viterbi:csi=ls", "11,14", max_frames=40000)


def start_cluster(**options):
    http = {"dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(scheduler_kwargs=http, **LOOPBACK, **options)


def after_some_batches(journal, action):
    """Call `action` on another thread once the sweep is well under way."""

    def watch():
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            if journal.exists() and journal.read_bytes().count(b"\n") > 10:
                return action()
            time.sleep(0.002)
        return None

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    return thread


def test_a_cluster_that_loses_a_worker_gives_the_local_counts(tmp_path):
    expected, killed = simulate(SCENARIO, workers=1), []
    with start_cluster(n_workers=2) as cluster:
        pid = cluster.workers[0].pid
        after_some_batches(tmp_path / "sweep", lambda: killed.append(os.kill(pid, signal.SIGKILL)))
        result = simulate(
            SCENARIO, scheduler=cluster.scheduler_address, checkpoint=tmp_path / "sweep"
        )
    assert killed
    assert result == expected


def test_a_lost_scheduler_is_an_error_and_the_work_is_kept(tmp_path):
    journal = tmp_path / "sweep"
    with start_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:
        closer = after_some_batches(journal, cluster.close)
        with pytest.raises(nf.NeuralFecError, match="scheduler.* lost"):
            simulate(SCENARIO, scheduler=cluster.scheduler_address, checkpoint=journal)
        closer.join()
    assert journal.read_bytes().count(b"\n") > 10
    assert simulate(SCENARIO, checkpoint=journal) == simulate(SCENARIO)


def test_each_worker_resolves_auto_for_itself(monkeypatch):
    asked = set()
    monkeypatch.setattr(workers, "resolve_device", lambda device: asked.add(device) or "cpu")
    scenario = Scenario(SCENARIO.code, None, "viterbi", 1)
    with start_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:
        assert simulate(scenario, scheduler=cluster.scheduler_address).device == "cpu"
    assert asked == {"auto"}


def test_an_address_that_is_none_is_refused():
    with pytest.raises(nf.ConfigError, match="cannot be reached"):
        simulate(SCENARIO, scheduler="nonsense://")


def test_a_result_counts_though_its_worker_is_lost_as_it_arrives(monkeypatch):
    gather, lost = distributed.Client._gather, []

    async def and_lose(client, futures, *arguments, **options):
        results = await gather(client, futures, *arguments, **options)
        lost.extend(client._handle_lost_data(future.key) for future in futures)
        return results

    monkeypatch.setattr(distributed.Client, "_gather", and_lose)
    scenario = Scenario(SCENARIO.code, None, "viterbi", 1)
    with start_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:
        assert simulate(scenario, scheduler=cluster.scheduler_address) == simulate(scenario)
    assert lost
