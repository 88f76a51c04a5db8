"""Runs in ConIII's own environment: `peer_coniii SOLVER FILE.npy` prints its seconds and result."""

import json
import sys
import time

import numpy as np
from coniii import solvers

spins = 2 * np.load(sys.argv[2]).astype(int) - 1
start = time.perf_counter()
if sys.argv[1] == "exact":
    result = solvers.Enumerate(spins).solve(scipy_solver_kwargs={"method": "hybr"})
else:
    result = solvers.Pseudo(spins).solve()
print(json.dumps({"seconds": time.perf_counter() - start, "spins": np.ravel(result).tolist()}))
