"""Times one solver, warm, on the loops that programs run, for a system that the benchmark stored.

It prints `started`, and then `seconds` with three times: set-up and one solve, set-up and 100 right-hand
sides in turn, and 20 matrices on one pattern. A first solve that passes the limit ends the process by
SIGALRM.
"""

import signal
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import direct_rivals
import numpy as np
import scipy.sparse
from python_rivals import load

RIGHT_SIDES = 100
MATRICES = 20


def in_other_units(a: Any, random: np.random.Generator) -> Any:
    """Other values on the same pattern, and as well conditioned. A symmetric matrix stays exactly so."""
    units = random.uniform(0.8, 1.25, a.shape[0])
    rows = np.repeat(np.arange(a.shape[0]), np.diff(a.indptr))
    return scipy.sparse.csr_matrix((a.data * (units[rows] * units[a.indices]), a.indices, a.indptr), a.shape)


def main() -> None:
    name, path, tolerance, limit = sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4])
    a, b, symmetric = load(path)
    random = np.random.default_rng(0)
    matrices = [a, *(in_other_units(a, random) for _ in range(3))]
    make = direct_rivals.SOLVERS[name]
    given = [make.converted(each, symmetric) for each in matrices]
    solver: direct_rivals.DirectSolver | None = None

    def seconds_of(prepare: Callable[[], direct_rivals.DirectSolver], matrix: Any, side: Any) -> float:
        nonlocal solver
        start = time.perf_counter()
        solver = prepare()
        x = solver.solve(side)
        seconds = time.perf_counter() - start
        if not np.linalg.norm(side - matrix @ x) <= 2 * tolerance * np.linalg.norm(side):
            sys.exit("failed")
        return seconds

    def fresh() -> float:
        nonlocal solver
        solver = None
        return seconds_of(lambda: make(given[0], symmetric), a, b)

    def step(number: int) -> float:
        """A further right-hand side for the first matrix, or for any other number new values too."""

        def prepare() -> direct_rivals.DirectSolver:
            assert solver is not None
            if number > 0:
                solver.load(given[number % len(given)])
            return solver

        matrix = matrices[number % len(given)]
        return seconds_of(prepare, matrix, matrix @ random.standard_normal(len(b)))

    def loop(count: int, changing: bool) -> float:
        steps: list[float] = []
        while len(steps) < count and sum(steps) < make.loop_seconds:
            steps.append(step(len(steps) + 1 if changing else 0))
        return sum(steps) + (count - len(steps)) * statistics.median(steps[len(steps) // 2 :])

    make.open_library()
    print("started", flush=True)
    signal.setitimer(signal.ITIMER_REAL, limit)
    fresh()
    signal.setitimer(signal.ITIMER_REAL, 0)
    once = statistics.median(fresh() for _ in range(3))
    print("seconds", once, once + loop(RIGHT_SIDES - 1, False), once + loop(MATRICES - 1, True))


if __name__ == "__main__":
    main()
