"""One salamander fit in a process of its own, so that its peak memory is its own."""

import json
import resource
import sys
import time
import warnings

import numpy as np

import gibbsnb as gb
from tests.benchmarks.tools import salamander

warnings.simplefilter("ignore")
family, n, memory, tolerance = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])
raster = salamander().isel(neuron=slice(n))
gb.fit(raster[:2, :, :3], method="monte-carlo", max_iterations=1)  # loads the kernels
start = time.perf_counter()
limit = 3000 if memory else None  # one round of a Monte Carlo fit
result = gb.fit(raster, family, memory, seed=0, tolerance=tolerance, max_iterations=limit)
report = {
    "seconds": time.perf_counter() - start,
    "bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    * (1 if sys.platform == "darwin" else 1024),
    "z": float(np.sqrt((result.summary.z**2).mean())),
    "message": result.message,
}
print(json.dumps(report))
