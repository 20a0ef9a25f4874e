"""Nothing is lost: kills, torn checkpoints, full disks, ranks, and other people's files."""

import json
import os
import random
import resource
import shutil
import signal
import time

import pytest
from conftest import ROOT, Results
from sweeps import (
    OFTEN,
    STAGING,
    SWEEP,
    leave_unfinished,
    mpirun,
    needs_mpi,
    resume,
    start,
    start_and_await_checkpoints,
)


@pytest.mark.parametrize("seed", range(3))
def test_kills_at_random_moments(isoflow, uninterrupted, seed):
    chance = random.Random(seed)
    kills = 0
    while True:
        options = [
            "--chunk",
            chance.choice(["64", "256", "1000"]),
            "--threads",
            chance.choice("123"),
        ]
        process = start(isoflow, "--resume", "--checkpoint", "0", *options)
        time.sleep(chance.uniform(0.02, 0.2) * (1 + kills / 10))
        process.kill()
        process.communicate()
        if (isoflow.folder / "out/summary.json").exists():
            break
        assert process.returncode == -signal.SIGKILL
        kills += 1
    assert kills > 0
    assert resume(isoflow).bits() == uninterrupted
    assert not (isoflow.folder / STAGING).exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_signals_stop_cleanly(isoflow, uninterrupted, stop):
    process = start_and_await_checkpoints(isoflow)
    process.send_signal(stop)
    assert "continue with --resume" in process.communicate()[1]
    assert process.returncode == 1
    assert os.listdir(isoflow.folder / "out") == ["isoflow-unfinished"]
    assert "unfinished" in isoflow.call("report", "out", status=2).stderr
    resumed = resume(isoflow)
    assert "resuming after" in resumed.process.stderr
    assert resumed.bits() == uninterrupted


@pytest.mark.parametrize(
    "torn", [[".checkpoint"], [".checkpoint", ".checkpoint-previous"], ["a/final.npy"]]
)
def test_torn_files_are_redone(isoflow, uninterrupted, torn):
    leave_unfinished(isoflow)
    for name in torn:
        os.truncate(isoflow.folder / STAGING / name, 200)
    resumed = resume(isoflow)
    assert "damaged" in resumed.process.stderr
    assert resumed.bits() == uninterrupted


def test_a_full_disk_is_a_clear_error_and_then_resumes(isoflow, uninterrupted):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    arguments = ["run", isoflow.write(SWEEP), "-o", "out", *OFTEN]
    message = isoflow.call(*arguments, status=1, preexec_fn=limit_files).stderr
    assert "cannot write out/isoflow-unfinished/" in message
    assert "continue with --resume" in message
    resumed = resume(isoflow)
    assert "resuming after" in resumed.process.stderr
    assert resumed.bits() == uninterrupted


def test_a_changed_experiment_is_refused_by_name(isoflow):
    leave_unfinished(isoflow)
    arguments = ["run", "experiment.json", "-o", "out"]
    assert "--resume to continue" in isoflow.call(*arguments, status=2).stderr
    changed = isoflow.call(*arguments, "--resume", "--set", "methods.b.tolerance=1e-7", status=2)
    assert "methods[1].tolerance was 1e-06, and is now 1e-07" in changed.stderr


def test_a_changed_file_of_members_is_refused(isoflow):
    experiment = {"system": "lorenz", "time": {"end": 1}, "ensemble": {"file": "starts.csv"}}
    isoflow.write("x\n1\n", "starts.csv")
    isoflow.run(experiment, into="out")
    isoflow.write("x\n2\n", "starts.csv")
    message = isoflow.call("run", "experiment.json", "-o", "out", "--resume", status=2).stderr
    assert "the content of ensemble.file is different" in message


def test_two_runs_cannot_share_a_folder(isoflow, uninterrupted):
    first = start_and_await_checkpoints(isoflow)
    first.send_signal(signal.SIGSTOP)
    try:
        second = isoflow.call("run", "experiment.json", "-o", "out", "--force", status=2)
    finally:
        first.send_signal(signal.SIGCONT)
    assert "another run is writing" in second.stderr
    first.communicate()
    assert Results(isoflow.folder / "out").bits() == uninterrupted


def test_force_removes_only_what_isoflow_wrote(isoflow):
    small = {"system": "lorenz", "time": {"end": 1}}
    isoflow.run({**small, "methods": [{"name": "a"}, {"name": "b"}]}, into="out")
    out = isoflow.folder / "out"
    (out / "notes.txt").write_text("mine")
    (out / "a/trajectories.npy").write_text("mine too")
    arguments = ["run", "experiment.json", "-o", "out"]
    assert "--force" in isoflow.call(*arguments, status=2).stderr
    isoflow.call(*arguments, "--force", "--set", "time.end=oops", status=2)
    clash = isoflow.call(*arguments, "--force", "--set", 'save=["trajectories"]', status=2)
    assert "isoflow did not write it" in clash.stderr
    assert (out / "b/final.npy").exists()

    isoflow.run(small, "--force", into="out")
    assert not (out / "b").exists()
    assert os.listdir(out / "a") == ["trajectories.npy"]
    assert (out / "notes.txt").read_text() == "mine"


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_write_one_set_of_the_same_bits(isoflow, uninterrupted, ranks):
    results = isoflow.run(SWEEP, launcher=mpirun(ranks))
    assert results.summary["ranks"] == ranks
    assert results.process.stdout.count("method") == 1
    assert results.bits() == uninterrupted


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_mpi)])
def test_the_chunk_that_a_long_run_only_times_leaves_no_mark(isoflow, ranks):
    long_run = {
        "system": {"name": "lorenz", "events": {"rise": {"when": "z - 1", "direction": 1}}},
        "time": {"end": 0.3, "outputs": 3},
        "ensemble": {"size": 140_000, "values": {"rho": {"uniform": [5, 28]}}},
        "methods": [{"tolerance": 1e-4}],
    }
    timed = isoflow.run(long_run, "--threads", 1, launcher=mpirun(ranks) if ranks > 1 else ())
    assert len(timed.table("events")) > 1000
    assert timed.bits() == isoflow.run(long_run, "--chunk", 4096).bits()


@needs_mpi
def test_ranks_resume_what_one_process_began(isoflow, uninterrupted):
    leave_unfinished(isoflow)
    assert resume(isoflow, "--chunk", 500, launcher=mpirun(3)).bits() == uninterrupted


@needs_mpi
def test_an_error_on_one_rank_ends_all_with_one_message(isoflow):
    path = isoflow.write(SWEEP)
    assert (
        isoflow.call("run", "absent.json", status=2, launcher=mpirun(2)).stderr.count("error:") == 1
    )
    # Only the second rank is given a cache that cannot be used.
    script = '[ "$OMPI_COMM_WORLD_RANK" = 0 ] || export ISOFLOW_CACHE=/dev/null/x; exec "$@"'
    launcher = [*mpirun(2), "sh", "-c", script, "-"]
    message = isoflow.call("run", path, status=1, launcher=launcher).stderr
    assert message.count("error:") == 1
    assert "set ISOFLOW_CACHE" in message


# Written by the first version with each format. Every later one must open them as they are.
FIXTURES = ROOT / "tests/fixtures/format1"


def test_results_of_format_1_open(isoflow):
    shutil.copytree(FIXTURES / "finished", isoflow.folder / "out")
    isoflow.call("report", "out")
    assert "lorenz" in (isoflow.folder / "out/report.html").read_text()
    results = isoflow.run(FIXTURES / "experiment.json", "--resume", into="out")
    assert "complete already" in results.process.stderr
    assert results.array("final").shape == (200, 3)


@pytest.mark.parametrize("stored_as", ["format1", "format2", "format3"])
def test_a_checkpoint_of_each_format_resumes(isoflow, stored_as):
    shutil.copytree(FIXTURES.parent / stored_as / "unfinished", isoflow.folder / "out")
    results = isoflow.run(FIXTURES / "experiment.json", "--resume", into="out")
    assert "resuming after 64 members" in results.process.stderr
    stored = Results(FIXTURES / "finished")
    assert results.array("final") == pytest.approx(stored.array("final"), abs=1e-7)
    columns = ["count", "mean", "std", "min", "max"]
    expected = stored.table("statistics")[columns].to_numpy()
    assert results.table("statistics")[columns].to_numpy() == pytest.approx(expected, abs=1e-7)


def test_a_released_checkpoint_with_events_and_observables_resumes(isoflow):
    stored = FIXTURES.parent / "format1_events"
    shutil.copytree(stored / "unfinished", isoflow.folder / "out")
    results = isoflow.run(stored / "experiment.json", "--resume", into="out")
    assert "resuming after 64 members" in results.process.stderr
    whole = isoflow.run(stored / "experiment.json")
    assert list(results.table("events").member) == list(whole.table("events").member)
    assert list(results.table("events").t) == pytest.approx(list(whole.table("events").t), abs=1e-8)
    plots = [json.loads((run.folder / "plots.json").read_text()) for run in (results, whole)]
    assert plots[0]["methods"][0]["maps"] == plots[1]["methods"][0]["maps"]
