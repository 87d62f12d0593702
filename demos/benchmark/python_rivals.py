"""Times one solver from Python, set-up included, on a system that the benchmark stored.

It prints `seconds S`, and for gabp also `hand-over S`: the time outside the library's own set-up and solve.
A solver that passes the limit ends the process by SIGALRM.
"""

import signal
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg


def load(path: str) -> tuple[Any, Any, bool]:
    """Reads the layout of StoredProblem."""
    with open(path, "rb") as file:
        rows, nonzeros, symmetric = np.fromfile(file, np.int64, 3).tolist()
        offsets, indices = np.fromfile(file, np.int64, rows + 1), np.fromfile(file, np.int32, nonzeros)
        values, b = np.fromfile(file, np.float64, nonzeros), np.fromfile(file, np.float64, rows)
    return scipy.sparse.csr_matrix((values, indices, offsets), (rows, rows)), b, bool(symmetric)


def main() -> None:
    name, path, tolerance, limit = sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4])
    a, b, symmetric = load(path)
    if name == "gabp":
        import gabp
    elif name == "PyAMG":
        import pyamg
    print("started", flush=True)
    signal.setitimer(signal.ITIMER_REAL, limit)
    start, inside = time.perf_counter(), None
    if name == "gabp":
        solver = gabp.Solver(a, tolerance=tolerance, threads=2)
        result = solver.solve(b)
        x, inside = result.x, result.setup_seconds + result.solve_seconds
    elif name == "PyAMG":
        x = pyamg.ruge_stuben_solver(a).solve(b, tol=tolerance, accel="cg" if symmetric else "bicgstab")
    else:
        x = scipy.sparse.linalg.spsolve(a, b)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)
    if np.linalg.norm(b - a @ x) > 2 * tolerance * np.linalg.norm(b):
        sys.exit("failed")
    print("seconds", seconds)
    if inside is not None:
        print("hand-over", seconds - inside)


if __name__ == "__main__":
    main()
