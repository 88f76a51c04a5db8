"""One salamander fit in a process of its own, so that its peak memory is its own."""

import json
import resource
import sys
import time
import warnings

import numpy as np

import gibbsnb as gb
from gibbsnb._support.progress import reporting_to
from tests.benchmarks.tools import salamander

warnings.simplefilter("ignore")
family, n, memory = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
raster = salamander().isel(neuron=slice(n))
drive = gb.drives.Repeated() if "repeated" in sys.argv else None
# This loads the kernels.
gb.fit(raster[:9, :, :3], memory=memory, method="monte-carlo", max_iterations=1, drive=drive)
start, stages = time.perf_counter(), {}
with reporting_to(lambda stage, _: stages.update({stage: time.perf_counter()})):
    result = gb.fit(raster, family, memory, seed=0, drive=drive)
report = {
    "seconds": time.perf_counter() - start,
    "fields": time.perf_counter() - stages.get("Fitting standard errors", start),
    "bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    * (1 if sys.platform == "darwin" else 1024),
    "z": float(np.sqrt((result.summary.z**2).mean())),
    "message": result.message,
}
if drive:
    passed = result.coupling_test()["significant"]
    counts = passed.where(passed["post"] != passed["pre"], False).sum(("post", "pre")).values
    report["significant"] = [int(counts[0] // 2), *counts[1:].tolist()]
print(json.dumps(report))
