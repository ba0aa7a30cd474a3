import json
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from random_systems import experiment, identified

from momentsos import clock
from smeiv.cli import main

DATA, KEYWORDS, _ = experiment(3, 2, 60)


@pytest.fixture(scope="module")
def alone():
    return identified(DATA, KEYWORDS, workers=1)


def assert_same(result, alone):
    np.testing.assert_allclose(result.outer, alone.outer, rtol=1e-9)


def test_threads_and_processes_give_the_same_result(alone):
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            assert_same(identified(DATA, KEYWORDS, executor=pool, workers=2), alone)


def test_a_pool_that_is_shut_down_loses_nothing(alone):
    pool = ThreadPoolExecutor(1)
    assert_same(
        identified(DATA, KEYWORDS, executor=pool, workers=1, callback=lambda _: pool.shutdown(wait=False)),
        alone,
    )


def test_a_dask_cluster_with_a_worker_that_dies(alone, tmp_path, capsys, monkeypatch):
    import psutil
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, local_directory=tmp_path, silence_logs=100) as cluster,
        Client(cluster) as client,
    ):
        victim, seen = psutil.Process(cluster.workers[0].pid), []

        def kill_one(progress):
            seen.append(progress.gap)
            if len(seen) == 5:
                victim.kill()

        assert_same(
            identified(
                DATA, KEYWORDS, executor=client.get_executor(pure=False), workers=2, callback=kill_one
            ),
            alone,
        )
        assert len(seen) > 10 and (not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE)

        def finished():
            return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

        file, before = tmp_path / "data.csv", finished()
        assert before >= len(seen)
        np.savetxt(
            file,
            np.column_stack([DATA["t"], DATA["u"], DATA["y"]]),
            delimiter=",",
            header="t,u,y",
            comments="",
        )
        flags = f"--order 2 --output-noise {KEYWORDS['output_noise']} --discretization-error 0 --json".split()
        assert main(["identify", str(file), *flags, "--scheduler", cluster.scheduler_address]) == 0
        assert [p["lower"] for p in json.loads(capsys.readouterr().out)["parameters"]] == pytest.approx(
            alone.lower
        )
        assert finished() > before

        client.wait_for_workers(2)  # Or the killed worker could come back after the others are gone.

        def lose_all(_):
            if not seen:
                seen.append(cluster.scale(0))
                while client.nthreads():
                    time.sleep(0.05)
                clock.credit(clock.now() - begun - 599)  # One second is left.

        seen.clear()
        monkeypatch.setattr(clock, "_pauses", clock._pauses)
        executor, begun = client.get_executor(pure=False), clock.now()
        late = identified(DATA, KEYWORDS, executor=executor, workers=2, callback=lose_all, time_limit=600)
        assert late.stopped == "time limit" and not client.nthreads()
        assert (late.lower <= alone.lower).all() and (alone.upper <= late.upper).all()
