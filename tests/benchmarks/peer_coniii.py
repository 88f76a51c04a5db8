"""Runs in ConIII's own environment: `peer_coniii FILE.npy` prints its seconds and result."""

import json
import sys
import time

import numpy as np
from coniii import solvers

spins = 2 * np.load(sys.argv[1]).astype(int) - 1
start = time.perf_counter()
result = solvers.Enumerate(spins).solve(scipy_solver_kwargs={"method": "hybr"})
print(json.dumps({"seconds": time.perf_counter() - start, "spins": np.ravel(result).tolist()}))
