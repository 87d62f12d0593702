"""Times the rivals through PETSc, set-up included, on a system that the benchmark stored. Run under mpirun.

For each rival it prints `rival-started LIMIT`, then `rival-solved SECONDS ITERATIONS SETUP_SECONDS`,
`rival-overran` or `rival-failed`. A set-up cannot be interrupted, so one that passes the limit ends the
process by SIGALRM, as does a solve that hangs.
"""

import argparse
import math
import os
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

# Debian keeps petsc4py beside PETSc. A rank's only threads are those that the caller gives the BLAS.
os.environ.update(OMP_NUM_THREADS="1")
for build in sorted(Path("/usr/lib/petscdir").glob("petsc3*/*-real"), reverse=True):
    os.environ.setdefault("PETSC_DIR", str(build))
if "PETSC_DIR" in os.environ:
    sys.path.append(os.path.join(os.environ["PETSC_DIR"], "lib/python3/dist-packages"))

import numpy  # noqa: E402
from petsc4py import PETSc  # noqa: E402

# A rival is stopped at this multiple of the fastest one's time, and repeated only within the second.
HOPELESS = 2.0
CONTENDING = 1.25
SHORTEST_LIMIT = 0.5


def boomeramg(aggressive_levels: int) -> dict[str, str]:
    """Settings that are much faster than PETSc's defaults on these systems."""
    tuning = {
        "agg_nl": str(aggressive_levels),
        "coarsen_type": "HMIS",
        "interp_type": "ext+i",
        "no_CF": "true",
        "P_max": "4",
        "relax_type_down": "l1-Gauss-Seidel",
        "relax_type_up": "backward-l1-Gauss-Seidel",
    }
    return {"pc_type": "hypre"} | {f"pc_hypre_boomeramg_{key}": value for key, value in tuning.items()}


def factorisation(package: str, kind: str) -> dict[str, str]:
    return {"ksp_type": "preonly", "pc_type": kind, "pc_factor_mat_solver_type": package}


RIVALS: dict[str, dict[str, str]] = {
    "Jacobi": {"pc_type": "jacobi"},
    "ILU": {"pc_type": "bjacobi", "sub_pc_type": "ilu"},
    "GAMG": {"pc_type": "gamg", "pc_gamg_threshold": "0.02"},
    "hypre": boomeramg(0),
    "hypre-aggressive": boomeramg(1),
    "CHOLMOD": factorisation("cholmod", "cholesky"),
    "UMFPACK": factorisation("umfpack", "lu"),
    # With room for delayed pivots.
    "MUMPS": factorisation("mumps", "lu") | {"mat_mumps_icntl_14": "100"},
}


@dataclass(order=True)
class Trial:
    seconds: float
    iterations: int
    solved: bool
    setup_seconds: float


def load(path: str) -> tuple[PETSc.Mat, PETSc.Vec, bool]:
    """Reads this rank's rows, in the layout of StoredProblem, and whether the matrix is symmetric."""
    rows, nonzeros, symmetric = numpy.fromfile(path, numpy.int64, 3).tolist()
    b = PETSc.Vec().createMPI(rows)
    first, end = b.getOwnershipRange()

    def part(start: int, dtype: type, low: int, high: int) -> numpy.ndarray:
        return numpy.fromfile(path, dtype, high - low, offset=start + low * numpy.dtype(dtype).itemsize)

    offsets = part(24, numpy.int64, first, end + 1)
    low, high = int(offsets[0]), int(offsets[-1])
    indices_at = 24 + 8 * (rows + 1)
    indices = part(indices_at, numpy.int32, low, high)
    values = part(indices_at + 4 * nonzeros, numpy.float64, low, high)
    b.setArray(part(indices_at + 12 * nonzeros, numpy.float64, first, end))
    csr = ((offsets - low).astype(PETSc.IntType), indices.astype(PETSc.IntType), values)
    return PETSc.Mat().createAIJ((b.getSizes(), b.getSizes()), csr=csr), b, bool(symmetric)


def agreed(seconds: float) -> float:
    """The longest of the ranks' times, so that all ranks take the same decisions."""
    times = PETSc.Vec().createMPI((1, PETSc.DECIDE))
    times.setArray([seconds])
    return times.max()[1]


def attempt(a: PETSc.Mat, b: PETSc.Vec, rival: str, symmetric: bool, tolerance: float, limit: float) -> Trial:
    solver = PETSc.KSP().create()
    solver.setOptionsPrefix(f"{rival}_")
    method = "cg" if symmetric else "bcgs"
    direct = "ksp_type" in RIVALS[rival]
    settings = RIVALS[rival] | (
        {} if direct else {"ksp_type": method, "ksp_norm_type": "unpreconditioned", "ksp_max_it": "1000000"}
    )
    if rival == "MUMPS" and symmetric:
        settings["pc_type"] = "cholesky"
    for key, value in settings.items():
        PETSc.Options().setValue(f"{rival}_{key}", value)
    solver.setOperators(a)
    solver.setFromOptions()
    target = tolerance * b.norm()
    x = a.createVecRight()

    def verdict(_: PETSc.KSP, iteration: int, residual: float) -> int:
        reasons = PETSc.KSP.ConvergedReason
        if residual <= target:
            return reasons.CONVERGED_RTOL
        late = iteration % 16 == 15 and agreed(time.perf_counter() - start) > limit
        return reasons.DIVERGED_DTOL if late or not math.isfinite(residual) else reasons.ITERATING

    solver.setConvergenceTest(verdict)
    PETSc.COMM_WORLD.barrier()
    start = time.perf_counter()
    signal.setitimer(signal.ITIMER_REAL, limit)
    solver.setUp()
    # Iterations stop at the limit, unless a breakdown on one rank leaves the other waiting for ever.
    signal.setitimer(signal.ITIMER_REAL, 2 * limit)
    setup_seconds = time.perf_counter() - start
    solver.solve(b, x)
    seconds = agreed(time.perf_counter() - start)
    # A Krylov method's own residual drifts from the true one; the rivals get the benefit of the doubt.
    solved = (b - a * x).norm() <= 2 * target
    signal.setitimer(signal.ITIMER_REAL, 0)
    trial = Trial(seconds, 0 if direct else solver.getIterationNumber(), solved, setup_seconds)
    solver.destroy()
    return trial


def say(*words: object) -> None:
    if PETSc.COMM_WORLD.getRank() == 0:
        print(*words, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system")
    parser.add_argument("rivals", nargs="+", choices=RIVALS)
    parser.add_argument("--tolerance", type=float, required=True)
    parser.add_argument("--repeats", type=int, required=True)
    parser.add_argument("--limit", type=float, required=True, help="seconds for one solve")
    parser.add_argument("--fastest", type=float, required=True, help="the best time of any rival so far")
    asked = parser.parse_args()

    a, b, symmetric = load(asked.system)
    fastest: float = asked.fastest
    for rival in asked.rivals:
        limit = min(asked.limit, max(SHORTEST_LIMIT, HOPELESS * fastest))
        say("rival-started", limit)
        trials = [attempt(a, b, rival, symmetric, asked.tolerance, limit)]
        if not trials[0].solved:
            say("rival-overran" if trials[0].seconds > limit else "rival-failed")
            continue
        while len(trials) < asked.repeats and trials[0].seconds <= CONTENDING * fastest:
            trials.append(attempt(a, b, rival, symmetric, asked.tolerance, 2 * asked.limit))
        solved = sorted(trial for trial in trials if trial.solved)
        median = solved[len(solved) // 2]
        fastest = min(fastest, median.seconds)
        say("rival-solved", median.seconds, median.iterations, median.setup_seconds)


if __name__ == "__main__":
    main()
