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
family, n, memory = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
raster = salamander().isel(neuron=slice(n))
gb.fit(
    raster[:2, :, :3], memory=memory, method="monte-carlo", max_iterations=1
)  # loads the kernels
start = time.perf_counter()
result = gb.fit(raster, family, memory, seed=0)
report = {
    "seconds": time.perf_counter() - start,
    "bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    * (1 if sys.platform == "darwin" else 1024),
    "z": float(np.sqrt((result.summary.z**2).mean())),
    "message": result.message,
}
print(json.dumps(report))
