"""Every method against exact answers. As a program it takes a first seed and a number of systems."""

import sys
import warnings
from collections import Counter

import numpy as np
import pytest
from random_systems import KINDS, echelon, exact_answer, rational, system_of

import gabp

# The classical methods have no estimate of their error, and promise only the residual. They take turns.
ESTIMATING = ("auto", "direct", "krylov", "multilevel", "gabp")
CLASSICAL = ("jacobi", "gauss-seidel", "sor")
TOLERANCE = 1e-8
LOWEST_ESTIMATE = 1 / 30


def error_of(x, right):
    return min(abs(x - right).max() / abs(right).max(), 1) if right.any() else float(x.any())


def singular_to_rounding(a):
    """Whether changing each entry by about 500 roundings can make it so, whatever its units."""
    inverse = echelon(rational(np.c_[a, np.eye(len(a))]))[:, len(a) :].astype(float)
    return abs(np.linalg.eigvals(abs(inverse) @ abs(a))).max() > 1e13


def fault_of(system, exact, method, result):
    right, rank, consistent = exact
    a, b = system.a, system.b
    square, regular = a.shape[0] == a.shape[1], rank == min(a.shape)
    doubted = "trusted" in (result.warning or "")
    if method in ("auto", "direct"):
        if system.benign and "singular" in f"{result.status} {result.warning} {result.hint}":
            return "a regular system is called singular"
        if system.benign and not result.converged and result.error_estimate > TOLERANCE:
            return "a benign system is not solved"
    if not result.converged:
        return None
    by_residual = method in CLASSICAL or (method == "gabp" and not square)
    if by_residual or (square and not consistent):
        left, side, terms = b - a @ result.x, b, abs(a) @ abs(result.x)
        if a.shape[0] > a.shape[1]:
            left, side, terms = a.T @ left, a.T @ b, abs(a.T) @ terms
        allowed = TOLERANCE * np.linalg.norm(side) + 1e-15 * np.linalg.norm(terms)
        if np.linalg.norm(left) > allowed:
            return "the residual is too large"
    if by_residual:
        return None
    if square and regular and "unique" in (result.warning or "") and singular_to_rounding(a):
        return None
    error = error_of(result.x, right)
    if error > max(1e-9, result.error_estimate / LOWEST_ESTIMATE):
        return "the estimate is too low"
    if error > 1e-4 and not doubted:
        return "a wrong x has no warning"
    parts = zip(np.split(result.x, system.blocks[1:]), np.split(right, system.blocks[1:]), strict=True)
    if not doubted and max(error_of(*pair) for pair in parts) > 1e-4:
        return "a block is wrong"
    if result.rank is not None and not doubted and result.rank != rank:
        return "the rank is wrong"
    if regular and not doubted and "unique" in (result.warning or ""):
        return "a unique answer is called one of many"
    return None


def faults_of(seed, tally):
    system = system_of(seed)
    exact = exact_answer(system.a, system.b)
    for method in (*ESTIMATING, CLASSICAL[seed % len(CLASSICAL)]):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = gabp.Solver(system.a, method=method, max_iterations=300, threads=1).solve(system.b)
        except ValueError:
            assert method not in ("auto", "direct")
            continue
        solvable = exact[2] or len(system.a) != len(system.a.T)
        unsolved = "unsolved" if solvable else "inconsistent"
        tally[method, ("warned" if result.warning else "solved") if result.converged else unsolved] += 1
        if fault := fault_of(system, exact, method, result):
            yield f"seed {seed}, {KINDS[seed % len(KINDS)].__name__}, {method}: {fault}"


def test_the_exact_answers_are_numpy_s():
    a = np.array([[1.0, 2, 3], [2, 4, 6], [1, 0, 1], [0, 2, 2]])
    for matrix, rank in ((a, 2), (a.T, 2), (a[1:] + np.eye(3), 3)):
        b = np.arange(len(matrix)) + 0.5
        x, found, consistent = exact_answer(matrix, b)
        assert np.allclose(x, np.linalg.pinv(matrix) @ b) and (found, consistent) == (rank, rank == 3)


@pytest.mark.parametrize("kind", KINDS)
def test_no_wrong_answer_is_called_solved(kind):
    tally, count = Counter(), 40
    seeds = range(KINDS.index(kind), count * len(KINDS), len(KINDS))
    assert not [fault for seed in seeds for fault in faults_of(seed, tally)]
    # Giving up is honest, but must be rare.
    assert tally["auto", "unsolved"] + tally["direct", "unsolved"] <= count / 10


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tally, faults = Counter(), 0
    for seed in range(first, first + count):
        for fault in faults_of(seed, tally):
            print(fault, flush=True)
            faults += 1
    print(*sorted(tally.items()), f"{faults} faults in {count} systems", sep="\n")
    sys.exit(faults > 0)
