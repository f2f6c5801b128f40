"""Threads and a Dask cluster give the same answers, also when a worker is lost."""

import os

import pytest
from distributed import LocalCluster
from small_case import OPTIMUM_USD, solve, summary_of, tdplan, write_small_case

from tdplan.api import solve_case
from tdplan.backend.dask import ClusterWorkers

FIVE_BUS_USD = 61_925_511
# Dask's workers import the methods that they are sent, so these are the standard library's.
count_up = next


@pytest.fixture
def cluster():
    with LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as started:
        yield started


def test_any_number_of_workers_and_a_cluster_agree(tmp_path, cluster):
    ways = [{"workers": 1}, {"workers": 3}, {"scheduler": cluster.scheduler_address}]
    for number, way in enumerate(ways):
        summary = solve_case("five-bus", tmp_path / str(number), gap=0.04, **way).summary
        assert summary.status == "optimal"
        assert summary.lower_bound_usd <= FIVE_BUS_USD <= summary.total_cost_usd + 1
        assert not any("cluster was lost" in warning for warning in summary.warnings)


def test_state_stays_on_a_worker_and_is_sent_again_when_that_is_lost(cluster):
    notices = []
    workers = ClusterWorkers(cluster.scheduler_address, 1, notices.append)
    counters = [iter(range(10)), iter(range(10))]
    assert workers.map(count_up, counters) == [0, 0]
    assert workers.map(count_up, counters) == [1, 1]
    with cluster.get_client() as client:
        victim = sorted(client.nthreads())[0]
        os.kill(client.run(os.getpid)[victim], 9)
    assert sorted(workers.map(count_up, counters)) == [0, 2]
    assert notices == []
    workers.close()


def test_the_work_goes_on_locally_when_the_cluster_is_lost(cluster):
    notices = []
    workers = ClusterWorkers(cluster.scheduler_address, 1, notices.append)
    assert workers.map(len, ["ab", "abc"]) == [2, 3]
    cluster.close()
    assert workers.map(len, ["ab", "abc"]) == [2, 3]
    assert "lost" in notices[0]
    workers.close()


def test_blocks_come_back_in_order_and_none_is_skipped_when_the_cluster_is_lost(cluster):
    notices = []
    workers = ClusterWorkers(cluster.scheduler_address, 1, notices.append)
    assert list(workers.each(pow, range(20), iter([2] * 20))) == [number**2 for number in range(20)]
    assert notices == []
    squares = workers.each(pow, range(20), iter([2] * 20))
    first = [next(squares) for _ in range(3)]
    cluster.close()
    assert [*first, *squares] == [number**2 for number in range(20)]
    assert len(notices) == 1 and "lost" in notices[0]
    workers.close()


def test_a_bad_address_is_bad_input(tmp_path):
    answer = tdplan("solve", "five-bus", "-o", tmp_path, "--scheduler", "nonsense://127.0.0.1")
    assert (answer.code, "--scheduler" in answer.err) == (2, True)


def test_classic_finds_the_hand_priced_optimum_by_cuts(tmp_path):
    summary = summary_of(solve(write_small_case(tmp_path / "case"), tmp_path / "run", "--method", "classic"))
    assert (summary["total_cost_usd"], summary["finished_by"]) == (pytest.approx(OPTIMUM_USD), "cuts")
