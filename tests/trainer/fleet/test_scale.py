"""Shards, disk and a cluster change nothing, and an interruption leaves nothing."""

import gzip
import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import polars as pl
import pyarrow.parquet
import pytest

from prefail.readers import limits
from prefail.trainer import DataOptions, TrainOptions, convert, evaluate, score, train
from prefail.trainer.fleet import blocks, shards, workers
from prefail.trainer.fleet.fleet import Fleet
from prefail.trainer.fleet.opening import open_fleet
from prefail.trainer.fleet.output import write_table
from prefail.trainer.training import recipe
from support import SIMULATED_CUT

NB = TrainOptions(kind="nb", far=0.02)
PREFAIL = [sys.executable, "-m", "prefail.cli"]


@pytest.fixture
def tiny_shards(monkeypatch):
    monkeypatch.setattr(workers, "HELD_RUNS", 1)
    monkeypatch.setattr(shards, "RUN_BYTES", 200_000)
    monkeypatch.setattr(limits, "BATCH_ROWS", 9000)
    monkeypatch.setattr(blocks, "PACKED_ROWS", 700)
    monkeypatch.setattr(shards, "SHARD_BYTES", 400_000)


@pytest.fixture(scope="module")
def monthly_files(fleet, tmp_path_factory):
    """The last month repeats the first month's rows, and the first lacks a column."""
    folder = tmp_path_factory.mktemp("months")
    months = fleet.with_columns(month=pl.col("date").dt.month()).partition_by("month")
    months[-1] = pl.concat([months[-1], months[0]])
    months[0] = months[0].drop("smart_5_raw")
    for number, month in enumerate(months):
        month.drop("month").write_parquet(folder / f"{number}.parquet")
    return folder


def test_results_from_disk_equal_those_from_memory(tiny_shards, monthly_files, fleet, tmp_path):
    options = DataOptions(scratch=tmp_path)
    with open_fleet(monthly_files, options) as opened:
        assert len(opened.shards) > 10
        assert len(list(tmp_path.rglob("run-*"))) > 1
    assert convert(monthly_files, options).select(fleet.columns).equals(fleet)
    assert not list(tmp_path.iterdir())


def test_sharding_changes_no_model_score_or_figure(trained, monthly_files, fleet, request):
    model = trained("nb")
    scores, summary = score(model, fleet), evaluate(model, fleet).summary()
    request.getfixturevalue("tiny_shards")
    assert train(monthly_files, NB, DataOptions(until=SIMULATED_CUT)).blob == model.blob
    assert score(model, monthly_files).equals(scores)
    assert evaluate(model, monthly_files).summary() == summary


def test_a_large_fleet_is_fitted_on_a_bounded_sample(fleet_file, monkeypatch):
    sizes, gather = [], Fleet.gather
    monkeypatch.setattr(recipe, "MOST_FIT_ROWS", 10_000)
    monkeypatch.setattr(Fleet, "gather", lambda self: sizes.append(gather(self)) or sizes[-1])
    assert evaluate(train(fleet_file, NB), fleet_file).mean_fdr > 0.4
    assert 10_000 <= len(sizes[0]) < 10_200


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_failure_in_mid_table_leaves_nothing(fleet, tmp_path, name):
    def parts():
        yield fleet.head()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_table(parts(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_parquet_joined_from_parts_is_read_alike_by_polars_and_arrow(fleet, tmp_path):
    path = tmp_path / "no [glob]*" / "out.parquet"
    write_table([fleet.clear(), *fleet.iter_slices(3000), fleet.clear()], path)
    assert pl.read_parquet(path.read_bytes()).equals(fleet)
    assert pl.from_arrow(pyarrow.parquet.read_table(path)).equals(fleet)
    late = pl.col("serial_number") > "SIM00000390"  # found through the row groups' statistics
    assert pl.scan_parquet(path, glob=False).filter(late).collect().equals(fleet.filter(late))
    assert list(path.parent.iterdir()) == [path]


def test_files_parsed_at_once_keep_their_order_and_their_counts(cli, tmp_path):
    for number in range(20):
        others = "".join(f"2020-01-01,B{row},0\n" for row in range(3000 * (number % 3 == 0)))
        text = f"date,serial_number,smart_5_raw\n2020-01-01,A,{number}\n2020-01-01,,1\n{others}"
        packed = number % 7 == 3
        (tmp_path / f"{number:02}.csv").write_bytes(
            gzip.compress(text.encode()) if packed else text.encode()
        )
    _, out, err = cli("convert", tmp_path)
    assert out.splitlines()[1] == "2020-01-01,A,,19"
    assert "rows without a serial number dropped: 20\n" in err


FIRST_USE_IN_THREADS = """
import polars as pl, sys, threading
from concurrent.futures import ThreadPoolExecutor
assert "numpy" not in sys.modules
import prefail.trainer.fleet.fleet, numpy as np

# Hold two threads inside Polars' proxy for NumPy, if they get there, so that they surely race.
proxies = sys.modules.get("polars._dependencies") or sys.modules["polars.dependencies"]
real, both, turn = proxies.import_module, threading.Barrier(2), threading.Lock()
def together(name):
    if name == "numpy":
        both.wait(60)
        turn.acquire(timeout=0.3)
    return real(name)
proxies.import_module = together
with ThreadPoolExecutor(2) as pool:
    list(pool.map(lambda _: pl.DataFrame({"a": np.arange(2)}), range(2)))
"""


def test_threads_may_be_first_to_use_numpy_through_polars():
    """In a fresh process that imports what every worker does."""
    subprocess.run([sys.executable, "-c", FIRST_USE_IN_THREADS], check=True)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_command_leaves_no_output(tmp_path, how):
    process = subprocess.Popen(
        [*PREFAIL, "simulate", "--drives", "200000", "-o", tmp_path / "out.csv"],
        stderr=subprocess.PIPE,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: any(path.stat().st_size for path in tmp_path.iterdir()))
    process.send_signal(how)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    left = [path.suffix for path in tmp_path.iterdir()]
    assert left == ([".partial"] if how == signal.SIGKILL else [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_full_disk_is_one_line_and_keeps_the_old_file(fleet_file, tmp_path, name):
    (tmp_path / name).write_text("old")
    done = subprocess.run(
        [*PREFAIL, "convert", fleet_file, "-o", tmp_path / name],
        capture_output=True,
        text=True,
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot be written" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    file = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *common], stderr=subprocess.DEVNULL)
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        from distributed import Client

        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_bytes_though_a_worker_dies(
    cluster, trained, monthly_files, fleet, tmp_path, request, monkeypatch
):
    address, workers = cluster
    model = trained("nb")
    scores, summary = score(model, fleet), evaluate(model, fleet).summary()
    request.getfixturevalue("tiny_shards")
    remote = DataOptions(scheduler=address, scratch=tmp_path)
    until = DataOptions(scheduler=address, scratch=tmp_path, until=SIMULATED_CUT)
    with open_fleet(monthly_files, remote) as opened:
        assert set(opened.map(lambda _: os.getpid(), "")) == {worker.pid for worker in workers}
    assert score(model, monthly_files, remote).equals(scores)
    assert train(monthly_files, NB, until).blob == model.blob

    def kill_after_the_first_result(results, description, total):
        for result in results:
            yield result
            workers[0].kill()

    monkeypatch.setattr("prefail.trainer.fleet.fleet.track", kill_after_the_first_result)
    assert train(monthly_files, NB, until).blob == model.blob
    assert workers[0].wait() == -signal.SIGKILL
    assert score(model, monthly_files, remote).equals(scores)
    assert evaluate(model, monthly_files, remote).summary() == summary


@pytest.mark.parametrize("listens", [False, True])
def test_a_port_with_no_scheduler_is_one_line(cli, fleet_file, monkeypatch, listens):
    monkeypatch.setattr("prefail.trainer.fleet.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        status, _, err = cli("convert", fleet_file, "--scheduler", address)
    assert status == 2
    assert err.startswith("prefail: no Dask scheduler answers")
