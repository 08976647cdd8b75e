import threading
import time

import pytest
from support import needs_compiler, read_csv

import psigrid

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(tmp_path_factory.mktemp("dask")),
    }
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, scheduler_port=0, **options
    ) as local:
        yield local


def test_a_landscape_on_dask_is_the_same(cluster, cli):
    words = "landscape", "ieee14", "--max-removals", 2, "--json"
    assert cli(*words, "--scheduler", cluster.scheduler_address).json == cli(*words).json


@needs_compiler
def test_a_sweep_survives_a_killed_worker(cluster, cli, tmp_path):
    table, rows_at_kill = tmp_path / "dask" / "sweep.csv", []

    def kill_a_worker():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not (table.exists() and table.read_bytes().count(b"\n") > 200):
            time.sleep(0.005)
        next(iter(cluster.workers.values())).process.process._process.kill()
        rows_at_kill.append(len(read_csv(table)))

    killer = threading.Thread(target=kill_a_worker)
    killer.start()
    result = cli(
        "sweep",
        "ieee57",
        "--order",
        2,
        "--scheduler",
        cluster.scheduler_address,
        "--out",
        table.parent,
        "--json",
    )
    killer.join()
    assert 0 < rows_at_kill[0] < result.json["N"] == 2859
    assert (result.json["N_T"], result.json["N_OM"], result.json["errors"]) == (343, 85, [])
    psigrid.sweep("ieee57", 2, out=tmp_path / "local")
    assert table.read_bytes() == (tmp_path / "local" / "sweep.csv").read_bytes()
