"""Seeded systems of the kinds that mislead solvers, and their exact answers."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag


def rational(matrix):
    return np.array([[Fraction(value) for value in row] for row in matrix], object)


def echelon(rows):
    """The reduced row echelon form, without its rows of zeros."""
    done = []
    for row in rows:
        for lead, other in done:
            if row[lead]:
                row = [u - row[lead] * v if v else u for u, v in zip(row, other, strict=True)]
        lead = next((k for k, value in enumerate(row) if value), None)
        if lead is None:
            continue
        row = [value / row[lead] for value in row]
        for _, other in done:
            if other[lead]:
                other[:] = [u - other[lead] * v if v else u for u, v in zip(other, row, strict=True)]
        done.append((lead, row))
    return np.array([row for _, row in sorted(done)], object)


def exact_answer(a, b):
    """In rational numbers: the best fit of least norm, the rank, and whether it satisfies every equation."""
    both = rational(np.c_[a, b])
    reduced = echelon(both)
    consistent = any(reduced[-1, :-1])
    if not consistent:
        reduced = echelon(both[:, :-1].T @ both)
    if len(reduced) == 0:
        return np.zeros(a.shape[1]), 0, False
    basis, x = reduced[:, :-1], reduced[:, -1]
    if len(basis) < a.shape[1]:
        x = basis.T @ echelon(np.c_[basis @ basis.T, x])[:, -1]
    return x.astype(float), len(basis), consistent


@dataclass
class System:
    a: np.ndarray
    b: np.ndarray
    # Whether it is well conditioned in some units, so that a solver has no excuse.
    benign: bool = False
    # Where the independent systems in it start.
    blocks: tuple = (0,)


def weights(random, n, symmetric):
    """Whole numbers on the edges of a chain, a tree, a ring, a band or a random graph."""
    shape = random.integers(5)
    edges = np.eye(n, k=-1)
    if shape == 1:
        edges = np.eye(n)[[random.integers(max(k, 1)) for k in range(n)]]
    elif shape == 2:
        edges[-1, 0] = 1
    elif shape == 3:
        edges += np.eye(n, k=-2)
    elif shape == 4:
        edges = np.maximum(edges, random.random((n, n)) < 3 / n)
    lower, upper = (np.tril(edges, -1) * random.integers(1, 10, (n, n)) for _ in range(2))
    return lower + (lower if symmetric else upper).T


def laplacian(w):
    return np.diag(w.sum(1)) - w


def dominant(random, n, symmetric):
    w = weights(random, n, symmetric)
    if not symmetric and random.integers(4) == 0:
        w = np.tril(w)
    signs = random.choice([-1, 1], n) if random.integers(3) == 0 else 1
    return np.diag(signs * (w.sum(1) + random.integers(2, 9, n))) - w


def some_b(random, a):
    rows, columns = a.shape
    kind = random.integers(4)
    if kind == 0:
        return np.eye(rows)[random.integers(rows)]
    return random.standard_normal(rows) if kind == 1 else a @ random.integers(1, 10, columns)


def scaled(random, n):
    symmetric = random.integers(2)
    rows, columns = 10.0 ** (random.integers(-8, 9, (2, n)) * random.integers(0, 3, (2, 1)).clip(0, 1))
    a = dominant(random, n, symmetric) * np.outer(columns if symmetric else rows, columns)
    return System(a, some_b(random, a), benign=True)


def graded(random, n):
    """Weakly grounded networks, stiff Markov chains, and triangles whose answer grows."""
    kind, w = random.integers(4), weights(random, n, random.integers(2)) / 10
    if kind == 0:
        a = laplacian(w) + np.diag(np.eye(n)[0] * 10.0 ** -random.integers(6, 15))
    elif kind == 1:
        stiffness = 10.0 ** random.integers(-4, 5, (n, n))
        a = laplacian(w * np.maximum(stiffness, stiffness.T)) + np.diag(np.eye(n)[0])
    elif kind == 2:
        a = np.r_[laplacian(w * 10.0 ** random.integers(-8, 1, (n, n))).T[:-1], np.ones((1, n))]
        return System(a, np.eye(n)[-1])
    else:
        a = np.eye(n) - np.tril(w) * 10.0 ** random.integers(1, 4)
    return System(a, some_b(random, a), benign=kind == 3)


def singular(random, n):
    kind, symmetric = random.integers(3), random.integers(2)
    if kind == 0:
        a = dominant(random, n, symmetric)
        chosen = random.choice(n, 2 * random.integers(1, max(n // 4, 1) + 1), replace=False).reshape(2, -1)
        a[chosen[0]] = a[chosen[1]]
    else:
        a = laplacian(weights(random, n, symmetric))
        if kind == 2:
            units = 2.0 ** random.integers(-3, 4, n)
            a *= np.outer(units, units)
    a = a.T if random.integers(2) else a
    return System(a, a @ random.integers(-9, 10, n) if random.integers(4) else random.standard_normal(n))


def bordered(random, n):
    """A network with no ground, and a multiplier for a weighted mean."""
    mean = (random.integers(1, 4, n) if random.integers(2) else np.ones(n)) / n
    a = np.block([[laplacian(weights(random, n, True)), mean[:, None]], [mean, 0]])
    return System(a, some_b(random, a), benign=True)


def rectangle(random, n):
    """Tall: a polynomial far from zero, a network with further readings, or one with a repeated column."""
    kind, extra = random.integers(3), random.integers(1, 6)
    if kind == 0:
        return np.vander(random.uniform(0, 20, n + 5) + 10.0 ** random.integers(4), random.integers(2, 5))
    a = np.r_[dominant(random, n, False), random.integers(-2, 3, (extra, n))]
    return a * 10.0 ** random.integers(-4, 5, n) if kind == 1 else np.c_[a, a[:, 0]][: n + max(extra, 2)]


def design(random, n):
    """A regression with many rows, in which some columns depend on others, as dummies or as differences."""
    rows, levels = n + random.integers(5, 60), random.integers(2, 5)
    born, age = random.integers(1900, 2000, rows), random.integers(0, 9, rows)
    parts = [
        np.c_[np.ones(rows), np.eye(levels)[random.integers(levels, size=rows)]],
        np.c_[born, born + age, age],
    ]
    a = np.c_[parts[random.integers(2)], random.standard_normal((rows, random.integers(3)))]
    a = np.c_[a, a[:, -1]] if random.integers(3) == 0 else a
    a = a[:, random.permutation(a.shape[1])]
    a = a.T if random.integers(3) == 0 else a
    return System(a, some_b(random, a))


def tall(random, n):
    a = rectangle(random, n)
    return System(a, some_b(random, a))


def wide(random, n):
    a = rectangle(random, n).T
    return System(a, some_b(random, a))


def batched(random, n):
    """Independent systems, whose right-hand sides differ in size."""
    symmetric = random.integers(2)
    parts = [
        laplacian(weights(random, n, symmetric)) + 10.0 ** random.integers(-1, 3) * np.eye(n)
        for _ in range(3)
    ]
    b = np.concatenate([some_b(random, part) * 10.0 ** random.integers(-9, 4) for part in parts])
    return System(block_diag(*parts), b, benign=True, blocks=(0, n, 2 * n))


KINDS = (scaled, graded, singular, bordered, tall, wide, batched, design)


def system_of(seed):
    """Most are small, where faults are easiest to see and exact answers are cheap."""
    random = np.random.default_rng(seed)
    return KINDS[seed % len(KINDS)](random, random.integers(3, 9 if random.integers(5) else 25))
