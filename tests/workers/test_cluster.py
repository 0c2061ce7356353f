"""One search on a Dask cluster, which these tests start on loopback."""

import socket
import threading
import time

import pytest

import globopt
from globopt.solver.workers import cluster as dask_pool
from workers.tree import BLIND, Dawdle, Tree, assert_solved, die_at_200

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    import dask

    with (
        dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            silence_logs=50,
        ) as started,
    ):
        yield started


@pytest.fixture(autouse=True)
def registered(scratch_registry):
    globopt.register(BLIND)


def test_all_workers_of_the_cluster_join(cluster, tmp_path):
    observers = [Dawdle("workers_joined", 2), Dawdle(least=600)]
    result = globopt.solve(tree := Tree(tmp_path), scheduler=cluster.scheduler_address, observers=observers)
    assert_solved(tree, result)
    assert result.counters["workers_joined"] == 2
    assert result.counters["worker_nodes"] >= 600


def test_a_client_is_borrowed_and_left_clean(cluster, tmp_path):
    with distributed.Client(cluster, set_as_default=False) as client:
        result = globopt.solve(tree := Tree(tmp_path), scheduler=client, workers=2, observers=[Dawdle()])
        assert_solved(tree, result)
        assert result.counters["workers_joined"] == 1
        for _ in range(600):
            if not cluster.scheduler.tasks:
                break
            time.sleep(0.05)
        assert not cluster.scheduler.tasks
        assert client.submit(abs, -1).result() == 1


def test_a_closed_client_is_refused(cluster, tmp_path):
    client = distributed.Client(cluster, set_as_default=False)
    client.close()
    with pytest.raises(globopt.InputError, match="scheduler: is a Dask client that has been closed"):
        globopt.solve(Tree(tmp_path), scheduler=client)


def test_the_regions_of_a_killed_dask_worker_are_solved_again(cluster, tmp_path):
    tree = Tree(tmp_path, mishap=die_at_200)
    with pytest.warns(RuntimeWarning, match="a worker was lost"):
        result = globopt.solve(tree, scheduler=cluster, workers=2, observers=[Dawdle("workers_lost")])
    assert_solved(tree, result)


def test_a_problem_that_cannot_be_sent_is_refused(cluster, tmp_path):
    tree = Tree(tmp_path)
    tree.lock = threading.Lock()
    with pytest.raises(globopt.InputError, match="cannot be sent"):
        globopt.solve(tree, scheduler=cluster.scheduler_address)


def test_an_address_without_a_scheduler_is_an_input_error(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_pool, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(globopt.InputError, match="scheduler: cannot reach"):
            globopt.solve(Tree(tmp_path), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", " ", 8786])
def test_what_is_no_address_is_refused(tmp_path, address):
    with pytest.raises(globopt.InputError, match="scheduler: is "):
        globopt.solve(Tree(tmp_path), scheduler=address)
