"""The lessons as a student meets them: on one CPU, which needs Linux."""

import os
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from tests.course.notebooks import LESSONS, read, run

PEAK = "import resource; print('\\n', resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


@contextmanager
def one_cpu():
    """For the processes started inside."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cpus)})
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
    finally:
        os.sched_setaffinity(0, cpus)


def bench_notebooks():
    for path in LESSONS:
        with one_cpu() as folder:
            os.environ["NUMBA_CACHE_DIR"], start = str(folder), time.perf_counter()
            peak = int(run(read(path), folder, [PEAK]).split()[-1]) / 1e6
            del os.environ["NUMBA_CACHE_DIR"]
        yield (
            f"{path.stem}, compiling every kernel",
            f"{time.perf_counter() - start:.0f} s, {peak:.2f} GB",
            "60 s, 1 GB",
        )
