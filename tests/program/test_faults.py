"""What file systems, launchers and networks do, injected by tests/faults/shim.cpp."""

import contextlib
import os
import re
import signal
import struct
import subprocess
import time
from pathlib import Path

import pytest
from conftest import PROGRAM, Results, fault, wait_until
from sweeps import OFTEN, STAGING, SWEEP, mpirun, needs_mpi, resume, start_and_await_checkpoints


def fail(isoflow, launcher):
    return isoflow.call(
        "run", isoflow.write(SWEEP), "-o", "out", *OFTEN, status=1, launcher=launcher
    ).stderr


@pytest.mark.parametrize("call", ["fsync", "close"])
def test_rows_that_did_not_reach_the_disk_are_done_again(isoflow, uninterrupted, call):
    message = fail(isoflow, fault(call))
    assert "final.npy: Input/output error" in message
    assert "512 members of" in message
    assert resume(isoflow).bits() == uninterrupted


def test_each_folder_is_synced_before_the_summary_vouches_for_it(isoflow):
    calls = isoflow.run(SWEEP, "--quiet", launcher=fault("trace")).process.stdout.splitlines()
    unsynced = set()
    for call, path in (line.split(" ", 1) for line in calls):
        assert not (path.endswith("summary.json") and call == "rename" and unsynced)
        unsynced.add(Path(path).parent) if call == "rename" else unsynced.discard(Path(path))
    assert not unsynced
    assert f"fsync {isoflow.folder}" in calls


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_that_comes_twice_at_once_leaves_a_checkpoint(isoflow, stop):
    process = start_and_await_checkpoints(isoflow)
    for _ in range(3):
        process.send_signal(stop)
        time.sleep(0.0002)
    assert "continue with --resume" in process.communicate()[1]
    assert process.returncode == 1


def test_the_lock_is_one_that_other_machines_see(isoflow):
    first = start_and_await_checkpoints(isoflow, launcher=fault("local_folder_locks"))
    first.send_signal(signal.SIGSTOP)
    try:
        arguments = ["run", "experiment.json", "-o", "out", "--force"]
        second = isoflow.call(*arguments, status=2, launcher=fault("local_folder_locks"))
    finally:
        first.kill()
        first.communicate()
    assert "another run is writing" in second.stderr


def test_a_run_on_a_machine_that_sees_no_flock_is_refused(isoflow):
    endless = {"system": "lorenz", "time": {"end": 1e9}, "methods": [{"max_steps": 1e15}]}
    arguments = ["run", isoflow.write(endless), "-o", "out", "--force", "--threads=1"]
    with subprocess.Popen([PROGRAM, *arguments], cwd=isoflow.folder) as first:
        try:
            wait_until((isoflow.folder / STAGING / ".picks").exists)
            second = isoflow.call(*arguments, status=2, launcher=fault("another_machine"))
            assert "another run is writing" in second.stderr
            assert (isoflow.folder / "out/.isoflow-lock").exists()
            assert first.poll() is None
        finally:
            first.kill()


def test_a_lock_that_has_fallen_silent_is_taken_and_its_holder_writes_no_more(
    isoflow, uninterrupted
):
    first = start_and_await_checkpoints(isoflow)
    first.send_signal(signal.SIGSTOP)
    try:
        os.utime(isoflow.folder / "out/.isoflow-lock", (0, 0))
        second = resume(isoflow, launcher=fault("another_machine"))
    finally:
        first.send_signal(signal.SIGCONT)
        first.communicate()
    assert first.returncode == 1
    assert second.bits() == uninterrupted
    assert not (isoflow.folder / STAGING).exists()


def test_runs_share_a_cache_that_has_no_locks(isoflow):
    experiment = {"system": {"variables": ["x"], "equations": {"x": 1}}, "time": {"end": 1}}
    experiment |= {"ensemble": {"values": {"x": 0}}, "methods": [{"stepper": "euler", "step": 1}]}
    command = [
        *fault("no_locks"),
        "ISOFLOW_CACHE=cache",
        PROGRAM,
        "run",
        isoflow.write(experiment),
        "--quiet",
    ]
    runs = [
        subprocess.Popen(
            [*command, "-o", name], cwd=isoflow.folder, stderr=subprocess.PIPE, text=True
        )
        for name in "ab"
    ]
    for name, process in zip("ab", runs, strict=True):
        assert "file system without locks" in process.communicate()[1]
        assert Results(isoflow.folder / name).array("final")[0, 0] == 1


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, {"PMI_SIZE": "4", "PMI_RANK": "0"}],
    ids=["srun", "another MPI"],
)
def test_tasks_that_are_not_one_job_are_refused(isoflow, variables):
    path = isoflow.write({"system": "lorenz", "time": {"end": 1}})
    assert (
        "srun --mpi=pmix" in isoflow.call("run", path, status=2, env=os.environ | variables).stderr
    )
    assert not (isoflow.folder / "results").exists()
    isoflow.run(path, env=os.environ | variables | {"ISOFLOW_SEPARATE_RUNS": "1"})
    isoflow.run(path, env=os.environ | {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"})  # a batch script


@needs_mpi
@pytest.mark.parametrize(
    ("name", "rank", "cause"), [("fsync", 2, "Input/output"), ("garble", 0, "ends early")]
)
def test_an_error_while_results_are_gathered_ends_all_ranks(
    isoflow, uninterrupted, name, rank, cause
):
    message = fail(isoflow, mpirun(3) + fault(name, rank))
    assert message.count("error:") == 1
    assert cause in message
    assert resume(isoflow, launcher=mpirun(6)).bits() == uninterrupted


@needs_mpi
def test_ranks_that_cannot_write_send_their_events_in_blocks(isoflow, uninterrupted):
    launcher = [*mpirun(3), *fault("no_range_locks"), "ISOFLOW_EVENT_BYTES=100000"]
    assert isoflow.run(SWEEP, "--chunk=1024", launcher=launcher).bits() == uninterrupted


@needs_mpi
def test_rows_do_not_pass_through_rank_0(isoflow):
    experiment = {
        "system": "lorenz",
        "time": {"end": 1, "outputs": 2},
        "ensemble": {"size": 300_000},
    }
    results = isoflow.run(
        experiment, "--quiet", "--chunk=8192", launcher=mpirun(3) + fault("count", 0)
    )
    received = sum(map(int, re.findall(r"letter 0 (\d+)", results.process.stdout)))
    assert 0 < received < results.array("final").nbytes / 100


@needs_mpi
def test_a_slow_member_holds_up_only_its_own_chunk(isoflow):
    """The first would take hours, and all but its chunk get done."""
    isoflow.write("end\n1e9\n" + "1\n" * 6399, "ends.csv")
    ensemble = {"file": "ends.csv"}
    experiment = {
        "system": "lorenz",
        "time": {"end": "end", "outputs": 2},
        "ensemble": ensemble,
        "methods": [{"max_steps": 1e15}],
    }
    command = [
        *mpirun(2),
        PROGRAM,
        "run",
        isoflow.write(experiment),
        "-o",
        "out",
        "--chunk=64",
        "--checkpoint=0",
    ]
    process = subprocess.Popen(command, cwd=isoflow.folder, stderr=subprocess.DEVNULL)
    checkpoint, done = isoflow.folder / "out/isoflow-unfinished/.checkpoint", None
    try:
        deadline = time.monotonic() + 300
        while done != [1, 64, 6336] and time.monotonic() < deadline and process.poll() is None:
            time.sleep(0.05)
            with contextlib.suppress(FileNotFoundError):
                done = list(struct.unpack_from("<3q", checkpoint.read_bytes().split(b"\n", 2)[2]))
    finally:
        process.terminate()
        process.wait()
    assert done == [1, 64, 6336]
