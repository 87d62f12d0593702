"""Random sequences of growing, changing and marginalising, against dense algebra.

Run as a program, it tries COUNT seeds from FIRST on:  test_growth.py FIRST COUNT
"""

import sys

import numpy as np
import pytest
import scipy.sparse

import gabp

KINDS = ("definite", "negative", "nonsymmetric", "indefinite", "units")


def close(found, expected, tolerance=1e-7):
    return found.shape == expected.shape and abs(found - expected).max() <= tolerance * abs(expected).max()


class Twin:
    """A solver, and the same system in dense arrays. It stays diagonally dominant in its own units."""

    def __init__(self, seed, **options):
        self.random = random = np.random.default_rng(seed)
        self.kind, self.method = KINDS[seed % len(KINDS)], options["method"]
        self.a, self.b, self.units, self.signs = np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0)
        self.solver = None
        self.grow(random.choice([1, 5, 150]))
        self.solver = gabp.Solver(scipy.sparse.csr_matrix(self.a), **options)
        self.solver.solve(self.b)

    def add(self, rows, columns, values):
        values = np.asarray(values) * (self.units[rows] * self.units[columns])
        np.add.at(self.a, (rows, columns), values)
        if self.solver:
            self.solver.add_a(rows, columns, values)

    def link(self, i, j):
        weight, other = self.random.uniform(-1, 1, 2)
        other = other if self.kind == "nonsymmetric" else weight
        if i != j:
            diagonal = [self.signs[i] * abs(weight), self.signs[j] * abs(other)]
            self.add([i, j, i, j], [j, i, i, j], [weight, other, *diagonal])

    def grow(self, count):
        random, first = self.random, len(self.b)
        assert self.solver is None or self.solver.add_variables(count) == first
        self.a, self.b = np.pad(self.a, (0, count)), np.pad(self.b, (0, count))
        self.units = np.r_[self.units, 10 ** (random.uniform(-3, 3, count) * (self.kind == "units"))]
        signs = {"negative": [-1], "indefinite": [-1, 1]}.get(self.kind, [1])
        self.signs = np.r_[self.signs, random.choice(signs, count)]
        for row in range(first, first + count):
            self.add([row], [row], self.signs[row] * random.uniform(0.05, 1))
            self.link(row, max(0, row - random.integers(1, 4)))
            if random.random() < 0.2:
                self.link(row, random.integers(row + 1))
            self.push(row)

    def push(self, row):
        value = self.random.standard_normal() * self.units[row]
        self.b[row] += value
        if self.solver:
            self.solver.add_b([row], [value])

    def change(self):
        i, j = self.random.integers(len(self.b), size=2)
        self.link(i, j)
        self.a[i, i] *= 1.5
        self.solver.set_a(i, i, self.a[i, i])
        self.b[j] = self.units[j]
        self.solver.set_b(j, self.b[j])

    def forget(self):
        size = len(self.b)
        count = min(size - 1, self.random.choice([1, 3, 8]))
        gone = np.arange(count) if self.random.random() < 0.5 else self.random.choice(size, count, False)
        kept = np.setdiff1d(np.arange(size), gone)
        self.solver.marginalize(gone)
        units = self.units[gone]
        inverse = np.linalg.inv(self.a[np.ix_(gone, gone)] / np.outer(units, units)) / np.outer(units, units)
        weights = self.a[np.ix_(kept, gone)] @ inverse
        self.a = self.a[np.ix_(kept, kept)] - weights @ self.a[np.ix_(gone, kept)]
        self.b = self.b[kept] - weights @ self.b[gone]
        self.units, self.signs = self.units[kept], self.signs[kept]

    def check(self):
        random, solver, size, units = self.random, self.solver, len(self.b), self.units
        scaled = self.a / np.outer(units, units)
        inverse, question = np.linalg.inv(scaled), random.integers(16)
        rows = random.integers(size, size=4)
        assert solver.shape == self.a.shape
        if question < 8:
            result = solver.update()
            assert result.converged and result.rows == size
            assert not result.warning or (self.kind, self.method) == ("units", "krylov")
            assert close(result.x, inverse @ (self.b / units) / units, 1e-5)
            return result
        if question < 11:
            found = solver.joint_covariance(rows).values * np.outer(units[rows], units[rows])
            assert close(found, inverse[np.ix_(rows, rows)], 1e-5)
        elif question < 13:
            assert close(solver.variances(rows).values * units[rows] ** 2, inverse[rows, rows], 1e-5)
        elif question == 13:
            p = scipy.sparse.random(3, size, min(1, 3 / size), random_state=random).toarray()
            assert close(solver.variances(of=p * units).values, np.diag(p @ inverse @ p.T), 1e-5)
        elif question == 14:
            found = solver.covariances()
            in_units = found.values * units[found.rows] * units[found.columns]
            assert close(in_units, inverse[found.rows, found.columns])
        else:
            found, (sign, value) = solver.log_determinant(), np.linalg.slogdet(scaled)
            assert (found.sign, found.value) == (
                sign,
                pytest.approx(value + 2 * np.log(units).sum(), abs=1e-7),
            )
            if self.kind != "nonsymmetric":
                assert solver.inertia().negative == (self.signs < 0).sum()
        return None


def follow(seed, steps, **options):
    """Returns how many updates left some variable asleep."""
    twin, local = Twin(seed, **options), 0
    for _ in range(steps):
        for action in twin.random.integers(8, size=twin.random.integers(1, 3)):
            if action < 4:
                twin.grow(twin.random.integers(1, 5))
            else:
                twin.change() if action < 6 else twin.forget()
        result = twin.check()
        local += result is not None and result.variables_woken < result.rows
    return local


@pytest.mark.filterwarnings("ignore::gabp.AccuracyWarning")
@pytest.mark.parametrize("method", ["direct", "auto", "krylov"])
def test_a_model_that_grows_changes_and_forgets_agrees_with_dense_algebra(method):
    local = sum(follow(seed, 40, method=method, tolerance=1e-10) for seed in range(10))
    assert local > 10 or method == "krylov"


def test_so_does_one_on_workers():
    assert sum(follow(seed, 30, method="direct", local_workers=2) for seed in (0, 2)) > 0


def test_a_complex_model_grows_and_forgets():
    solver = gabp.Solver(np.array([[2 + 1j]]))
    assert solver.add_variables(2) == 1
    a = np.array([[2 + 1j, 1j, 0], [0.5, 3, 1 - 1j], [0, 1, 4j]])
    solver.add_a([0, 1, 1, 1, 2, 2], [1, 0, 1, 2, 1, 2], [1j, 0.5, 3, 1 - 1j, 1, 4j])
    solver.add_b([0, 2], [1, 2j])
    solver.marginalize([1])
    assert np.allclose(solver.update().x, np.linalg.solve(a, [1, 0, 2j])[[0, 2]])


def test_a_refused_change_changes_nothing():
    solver = gabp.Solver(np.array([[0.0, 1, 0], [1, 2, 0], [0, 0, 1e308]]))
    before = solver.solve([1, 1, 1e308]).x
    for call, cause in [
        (lambda: solver.add_a([0, 3], [0, 0], [1, 1]), "row 3 is out of range"),
        (lambda: solver.add_a([0, 1], [0], [1, 1]), "1 columns, but 2 values"),
        (lambda: solver.add_a([0, 1], [0, 1], [1, np.nan]), "not finite"),
        (lambda: solver.add_a([0, 2], [0, 2], 1e308), "more than a finite double"),
        (lambda: solver.add_a([0.5], [0], 1), "whole number"),
        (lambda: solver.add_a(np.array([2**32]), [0], 1), "out of range"),
        (lambda: solver.add_b([0], [1j]), "real number"),
        (lambda: solver.add_variables(-1), "at least 0"),
        (lambda: solver.add_variables(2**31 - 2), "limit"),
        (lambda: solver.marginalize([0]), "singular among them"),
        (lambda: solver.marginalize([0, 1, 2]), "leave at least one"),
        (lambda: solver.marginalize(1), "list of indices"),
        (lambda: gabp.Solver(np.ones((3, 2))).add_variables(1), "needs a square matrix"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    assert solver.shape == (3, 3) and np.allclose(solver.update().x, before)
    solver.marginalize([True, True, False])
    assert solver.shape == (1, 1) and np.allclose(solver.update().x, [1])


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        for method in ("direct", "auto", "krylov"):
            try:
                follow(seed, 300 if method == "direct" else 60, method=method, tolerance=1e-10)
            except Exception as fault:
                print(
                    seed,
                    method,
                    KINDS[seed % len(KINDS)],
                    repr(fault),
                    fault.__traceback__.tb_next.tb_next.tb_lineno,
                )
