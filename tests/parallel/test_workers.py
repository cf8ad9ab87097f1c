"""Using several cores with no launcher, and what a job does before it can save anything."""

import os
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest
from support import assert_same_draws, command, command_line, small, write_config

import ldg_fenicsx as ldg
from ldg_fenicsx.commands.run import run_case
from ldg_fenicsx.commands.session import on_cores
from ldg_fenicsx.parallel.cores import allowed_cores, allowed_memory
from ldg_fenicsx.parallel.workers import useful_processes, worker_pool

needs_two_cores = pytest.mark.skipif(allowed_cores() < 2, reason="only one core is allowed")
ENDLESS = {"sampler": {"chains": 2, "draws": 1_000_000}, "job": {"checkpoint_seconds": 0.1}}


def children(process):
    lists = Path(f"/proc/{process}/task").glob("*/children")
    return [int(word) for path in lists for word in path.read_text().split()]


def is_running(process):
    path = Path(f"/proc/{process}/stat")
    return path.exists() and path.read_text().rsplit(")", 1)[1].split()[0] != "Z"


def sampling(tmp_path):
    """A job in which every chain has written a checkpoint."""
    words = command_line("run", write_config(tmp_path / "c.yaml", **ENDLESS), "-o", tmp_path / "run")
    job = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while len({path.parent for path in tmp_path.glob("run/checkpoints/chain-*/*.h5")}) < 2:
        assert job.poll() is None, job.stderr.read()
        time.sleep(0.02)
    return job


def test_three_processes_give_the_draws_of_one(tmp_path):
    config = small({"sampler.chains": 4, "sampler.draws": 200, "state": "auto"})
    ldg.run(config, tmp_path / "one", report=False)
    with worker_pool(3) as pool:
        workers = children(os.getpid())
        job = partial(run_case, folder=tmp_path / "three", resume=False, overwrite=False, report=False)
        on_cores(job, config, pool)
        assert pool.size == 3
    assert not [path for worker in workers for path in Path("/dev/shm").glob(f"mpich_shm_{worker:x}_*")]
    assert_same_draws(tmp_path / "one", tmp_path / "three")


@pytest.mark.slow
@needs_two_cores
def test_the_answer_is_printed_before_the_figures_are_drawn(tmp_path):
    words = command_line("run", write_config(tmp_path / "c.yaml", job={}), "-o", tmp_path / "run")
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as job:
        assert any(line.startswith("alpha ") for line in job.stdout)
        assert (tmp_path / "run/summary.json").exists() and not (tmp_path / "run/report.html").exists()
        assert len(children(job.pid)) == min(allowed_cores(), 4) - 1
        assert job.stdout.read().rstrip().endswith("report.html")
    assert job.returncode == 0
    assert len(list(tmp_path.glob("run/figures/*"))) == 16


@pytest.mark.slow
@needs_two_cores
def test_no_worker_outlives_a_killed_job(tmp_path):
    job = sampling(tmp_path)
    workers = children(job.pid)
    job.kill()
    job.communicate(timeout=20)  # It returns once the workers have closed their stderr.
    time.sleep(0.2)
    assert workers and not any(map(is_running, workers))


@pytest.mark.slow
@needs_two_cores
def test_a_killed_worker_ends_the_job_with_one_message(tmp_path):
    job = sampling(tmp_path)
    os.kill(children(job.pid)[0], signal.SIGKILL)
    _, errors = job.communicate(timeout=60)
    assert job.returncode == 1
    assert errors.count("Error: One of the job's processes was killed") == 1 and "Traceback" not in errors


@pytest.mark.parametrize(
    "variables",
    [{"PMI_SIZE": "1"}, {"SLURM_CPUS_PER_TASK": "1"}, {"NCPUS": "1"}, {"OMP_NUM_THREADS": "4096"}],
)
def test_a_job_takes_no_more_cores_than_it_was_given(variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert useful_processes(small({"job.cores": 8}), by_default=8) == 1


def test_the_key_limits_the_cores_and_python_uses_one_unless_asked():
    assert useful_processes(small({"job.cores": 1}), by_default=8) == 1
    assert useful_processes(small(job={}), by_default=1) == 1
    assert useful_processes(small({"job.cores": 2}), by_default=1) == min(2, allowed_cores())


@pytest.mark.skipif(allowed_memory() > 2e11, reason="this machine has room for the mesh")
def test_a_mesh_that_cannot_fit_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(ldg.InputError, match=r"needs about \d+ GB of memory.*cells: auto"):
        ldg.run(small(domain={"cells": 2000, "degree": 2}, checks={}), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_long_run_says_so_and_stops_at_a_signal_during_its_set_up(tmp_path):
    config = write_config(tmp_path / "c.yaml", domain={"cells": 800})
    assert "Expect roughly" in command("check", config).stdout
    with subprocess.Popen(command_line("run", config, "-o", tmp_path / "run"), stderr=subprocess.PIPE) as job:
        # On a slow machine, the reading of the data reports its progress first.
        assert b"GB of memory" in next(line for line in job.stderr if b"so far" not in line)
        time.sleep(0.3)
        job.terminate()
        assert b"--resume" in job.stderr.read()
    assert job.returncode == 3
