"""Measuring one thing in a process of its own, with one thread."""

import multiprocessing
import os
import resource
from concurrent.futures import ProcessPoolExecutor
from tempfile import TemporaryDirectory

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def alone(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def run(config, **options):
    """The summary, and the process's peak memory in MB."""
    import ldg_fenicsx as ldg

    with TemporaryDirectory() as folder:
        summary = ldg.run(config, folder, **{"report": False} | options).summary
    return summary, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
