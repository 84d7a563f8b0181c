"""A sweep's rows verified in time: here, on all cores and on a cluster."""

import csv
import importlib
import json
import math
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import case

import compare
import phasor
from compare.validation.sweep import executors
from compare.validation.sweep import rows as verification


def test_the_command_writes_a_table_and_a_plot_and_verifies_on_all_cores(cli):
    done = cli(
        "sweep", "three-bus-symmetrical", "--phases", "abcg,ag", "--zf", "0,j0.16 pu", "--verify", "3", "-o", "s.csv"
    )
    header, *rows = csv.reader(Path("s.csv").read_text().splitlines())
    assert (done.status, header[:5], len(rows)) == (0, ["bus", "phases", "ia", "ib", "ic"], 12)
    assert float(rows[9][2]) == pytest.approx(2 * 100e6 / (math.sqrt(3) * 220e3))
    assert [row[header.index("verdict")] for row in rows].count("pass") == 3
    headline = "agree with the EMT simulation within 0.1 % in 3 of 3 simulated rows. 9 other rows were not simulated."
    assert headline in " ".join(done.out.split())
    assert sorted(path.name for path in Path().iterdir()) == ["s.csv", "s.png"]


def test_a_wrong_row_fails_and_a_broken_one_loses_no_others():
    sweep = phasor.sweep(case(sources={"G": {"z1": "0", "z2": "0"}}), "ag,bc")
    currents = sweep.currents.copy()
    currents[2] *= 1.01
    with ThreadPoolExecutor(2) as executor:
        table = compare.verify(pickle.loads(pickle.dumps(replace(sweep, currents=currents))), executor=executor)
    assert table["verdict"].tolist() == ["pass", "error", "fail", "pass"]
    assert "infinite bus" in table["reason"][1]


def test_an_interrupted_run_resumes_unless_the_case_has_changed(tmp_path, monkeypatch):
    sweep, calls, check = phasor.sweep(case()), [], verification.check_batch
    monkeypatch.setattr(verification, "check_batch", lambda *job: calls.append(job[1]) or check(*job))

    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare.verify(sweep, checkpoint=tmp_path / "p", progress=interrupt)
    with open(tmp_path / "p", "a") as file:
        file.write('\n["cut o')
    assert compare.verify(sweep, checkpoint=tmp_path / "p")["verdict"].tolist() == ["pass"] * 8
    assert len(calls) == 8
    compare.verify(phasor.sweep(case(lines={"L": {"z1": "j0.3 pu"}})), 2, checkpoint=tmp_path / "p")
    assert len(calls) == 10


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        yield cluster


def sweep_on(cli, cluster):
    options = ["--verify", "all", "--scheduler", cluster.scheduler_address, "-o", "s.csv", "--no-plot"]
    done = cli("sweep", "line-to-line", "--bus", "3", *options)
    return done, sorted(row["verdict"] for row in csv.DictReader(Path("s.csv").read_text().splitlines()))


def test_a_dask_cluster_does_the_verifying(cli, cluster):
    done, verdicts = sweep_on(cli, cluster)
    assert (done.status, verdicts, cluster.scheduler.n_tasks) == (0, ["pass"] * 4, 4)


@pytest.mark.parametrize(("lose", "words"), [("scheduler", "was lost"), ("worker", "no workers")])
def test_a_cluster_that_is_lost_keeps_its_finished_rows(cli, cluster, monkeypatch, lose, words):
    submit, calls = executors.Cluster.submit, []

    def submit_to_a_failing_cluster(self, *job):
        calls.append(job)
        if len(calls) == 3:
            monkeypatch.setattr(executors, "_TIMEOUT", 1.0)
            if lose == "scheduler":
                cluster.close()
            else:
                cluster.sync(cluster.workers[0].close)
        return submit(self, *job)

    monkeypatch.setattr(executors, "_MOST_RUNNING", 1)
    monkeypatch.setattr(executors.Cluster, "submit", submit_to_a_failing_cluster)
    done, verdicts = sweep_on(cli, cluster)
    assert (done.status, verdicts) == (3, ["error", "error", "pass", "pass"])
    assert (done.err.count(words), "Traceback" in done.err) == (1, False)
    assert Path("s.csv.progress").read_text().count('"pass"') == 2


@pytest.mark.parametrize(("lose", "words"), [("scheduler", "was lost"), ("worker", "no workers")])
def test_a_caller_s_client_is_watched_too(cluster, monkeypatch, lose, words):
    def fail_after_one_row(done, total):
        if done == 1:
            monkeypatch.setattr(executors, "_TIMEOUT", 0.5)
            cluster.close() if lose == "scheduler" else cluster.sync(cluster.workers[0].close)

    monkeypatch.setattr(executors, "_MOST_RUNNING", 1)
    with pytest.importorskip("distributed").Client(cluster.scheduler_address, timeout=1) as client:
        executor = client.get_executor() if lose == "worker" else client
        table = compare.verify(phasor.sweep(case(), "ag"), executor=executor, progress=fail_after_one_row)
        assert (table["verdict"].tolist(), words in table["reason"][1]) == (["pass", "error"], True)
        if lose == "worker":  # the abandoned row is withdrawn, and the caller can carry on
            own, deadline = executor.submit(abs, -3), time.monotonic() + 10
            while [key[:3] for key in list(cluster.scheduler.tasks)] != ["abs"]:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            cluster.scale(1)
            assert own.result(10) == 3


class NotInstalled:
    """A job that cannot be unpickled, as ours cannot where there is no faultwave."""

    def __reduce__(self):
        return importlib.import_module, ("faultwave_is_not_installed",)


def test_a_cluster_without_faultwave_is_told_what_it_needs(cli, cluster, monkeypatch):
    monkeypatch.setattr(verification, "check_batch", NotInstalled())
    done, verdicts = sweep_on(cli, cluster)
    assert (done.status, verdicts) == (3, ["error"] * 4)
    assert "The scheduler and every worker need faultwave" in done.err


def test_a_dead_process_leaves_every_job_accounted_for():
    with executors.all_cores(None) as pool:
        results = dict(executors.completed(os._exit, dict.fromkeys(range(300), (9,)), pool))
    assert sorted(results) == list(range(300))
    assert all("a worker process died" in str(error) for error in results.values())


def test_a_bug_in_a_row_is_called_one(cli, monkeypatch):
    monkeypatch.setattr(executors, "all_cores", lambda scheduler: ThreadPoolExecutor(1))
    monkeypatch.setattr(verification, "_check_in_one_circuit", lambda *job: 1 / 0)
    done = cli("sweep", "line-to-line", "--verify", "2", "--json")
    assert (done.status, done.err.count("bug in faultwave")) == (4, 1)
    assert [row["verdict"] for row in json.loads(done.out)["rows"]].count("error") == 2


def test_rows_that_share_a_circuit_are_judged_as_they_are_alone(monkeypatch):
    sweep = phasor.sweep(case(loads={"P": {"bus": "B", "power": "21+j8 MVA"}}))
    currents = sweep.currents.copy()
    currents[5] *= 1.002
    alone = compare.verify(replace(sweep, currents=currents))
    sizes, check = [], verification._check_in_one_circuit
    monkeypatch.setattr(verification, "_check_in_one_circuit", lambda *job: sizes.append(len(job[1])) or check(*job))
    monkeypatch.setattr(verification, "_FEWEST_BATCHES", 1)
    together = compare.verify(replace(sweep, currents=currents))
    assert (sizes, together["verdict"].tolist()) == ([8, 1], ["pass"] * 5 + ["fail"] + ["pass"] * 2)
    assert together["reason"].tolist() == alone["reason"].tolist()
    assert together["error"].tolist() == pytest.approx(alone["error"].tolist(), abs=1e-8)
