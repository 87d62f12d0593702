"""Times what a statistician and a roboticist ask of A as the precision of a Gaussian.

It takes the name of one measurement and a size, and prints the rows of a table with `|` between the cells.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import gabp

Array = NDArray[np.float64]

SHIFT = 0.02
SAMPLES = 1000
BLOCK_LENGTH = 5
POSITION_NOISE = 0.03
HEADING_NOISE = 0.015


def row(*cells: str) -> None:
    print("row", *cells, sep="|", flush=True)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def lattice(side: int, dimensions: int) -> Any:
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    a = line
    for _ in range(dimensions - 1):
        a = scipy.sparse.kronsum(a, line)
    return (a + SHIFT * scipy.sparse.eye(side**dimensions)).tocsr()


def field(unknowns: int) -> None:
    """The lattice's eigenvectors are sines, which gives the exact values."""
    side = round(unknowns ** (1 / 3))
    angles = np.arange(1, side + 1) * np.pi / (side + 1)
    line = 2 - 2 * np.cos(angles)
    squares = 2 / (side + 1) * np.sin(np.outer(np.arange(1, side + 1), angles)) ** 2
    spectrum = line[:, None, None] + line[:, None] + line + SHIFT
    exact = np.einsum("ai,bj,ck,ijk->abc", squares, squares, squares, 1 / spectrum, optimize=True).ravel()
    a, b = lattice(side, 3), np.random.default_rng(0).standard_normal(side**3)
    once = min(timed(lambda: gabp.solve(a, b))[0] for _ in range(3))
    solver = gabp.Solver(a)
    first, variances = timed(lambda: solver.variances(method="sampled"))
    second, determinant = timed(lambda: solver.log_determinant(method="sampled"))
    error = np.sqrt(np.mean((variances.values / exact - 1) ** 2))
    covered = np.mean(abs(variances.values - exact) <= 2 * variances.errors)
    miss = abs(determinant.value - np.log(spectrum).sum())
    row(f"Variances of a 3-D field of {side**3:,}", f"{first:.3g} s", f"{first / once:.0f} fresh solves")
    row("Their error, root mean square", f"{error:.1%}", f"{covered:.0%} within two standard errors")
    row("Its log-determinant", f"{second:.3g} s", f"{second / once:.0f} fresh solves")
    row("Its error", f"{miss / determinant.value:.1e}", f"{miss / determinant.error:.1f} standard errors")


def samples(unknowns: int) -> None:
    a = lattice(round(unknowns**0.5), 2)
    solver = gabp.Solver(a, method="direct")
    b = np.random.default_rng(0).standard_normal((a.shape[0], SAMPLES))
    solving = min(timed(lambda: solver.solve(b))[0] for _ in range(3))
    drawing = min(timed(lambda: solver.sample(SAMPLES))[0] for _ in range(3))
    label = f"{SAMPLES:,} samples of a 2-D field of {a.shape[0]:,}"
    row(label, f"{drawing:.3g} s", f"{drawing / solving:.2f} of as many right-hand sides")


@dataclass
class Edge:
    """A measurement of one planar pose from another, linearised at the true path: J (x_i, x_j) = error."""

    ends: tuple[int, int]
    jacobian: Array
    error: Array


def walk(poses: int) -> list[list[Edge]]:
    """For each new pose its edges, on a random walk through the streets of a grid."""
    random = np.random.default_rng(1)
    reach = BLOCK_LENGTH * np.ceil(np.sqrt(poses) / (2 * BLOCK_LENGTH))
    places, headings, last_visit = [np.zeros(2)], [0.0], {(0, 0): 0}

    def measure(i: int, j: int) -> Edge:
        c, s = np.cos(headings[i]), np.sin(headings[i])
        x, y = np.array([[c, s], [-s, c]]) @ (places[j] - places[i])
        slopes = np.array([[-c, -s, y, c, s, 0], [s, -c, -x, -s, c, 0], [0, 0, -1, 0, 0, 1]])
        noise = np.array([[POSITION_NOISE], [POSITION_NOISE], [HEADING_NOISE]])
        return Edge((i, j), slopes / noise, random.standard_normal(3))

    steps = []
    for j in range(1, poses):
        while True:
            heading = headings[-1] + (np.pi / 2 * random.integers(-1, 2) if j % BLOCK_LENGTH == 1 else 0)
            ahead = np.rint([np.cos(heading), np.sin(heading)])
            if j % BLOCK_LENGTH != 1 or abs(places[-1] + BLOCK_LENGTH * ahead).max() <= reach:
                break
        places.append(places[-1] + ahead)
        headings.append(heading)
        steps.append([measure(j - 1, j)])
        place = (int(places[j][0]), int(places[j][1]))
        if place in last_visit:
            steps[-1].append(measure(last_visit[place], j))
        last_visit[place] = j
    return steps


def with_gabp(steps: list[list[Edge]], marginals: bool) -> tuple[Array, Array]:
    """Each step's seconds, and the newest pose at the end."""

    def terms(edge: Edge) -> tuple[Any, ...]:
        rows = (3 * np.array(edge.ends)[:, None] + np.arange(3)).ravel()
        return (
            np.repeat(rows, 6),
            np.tile(rows, 6),
            (edge.jacobian.T @ edge.jacobian).ravel(),
            rows,
            edge.jacobian.T @ edge.error,
        )

    solver = gabp.Solver(scipy.sparse.eye(3) / POSITION_NOISE**2)
    seconds = []
    for edges in [[terms(edge) for edge in step] for step in steps]:
        start = time.perf_counter()
        first = solver.add_variables(3)
        for rows, columns, values, own, potentials in edges:
            solver.add_a(rows, columns, values)
            solver.add_b(own, potentials)
        result = solver.update()
        if marginals:
            solver.joint_covariance(range(first, first + 3))
        seconds.append(time.perf_counter() - start)
        if not result.converged:
            sys.exit(result.hint)
    return np.array(seconds), result.x[-3:]


def with_isam2(steps: list[list[Edge]], marginals: bool) -> tuple[Array, Array]:
    """With its default settings, but no relinearisation. Only the newest pose is asked for."""
    import gtsam

    settings = gtsam.ISAM2Params()
    settings.enableRelinearization = False
    isam, unit = gtsam.ISAM2(settings), gtsam.noiseModel.Unit.Create(3)

    def news(pose: int, factors: list[Any]) -> tuple[Any, Any]:
        graph, values, origin = gtsam.NonlinearFactorGraph(), gtsam.Values(), gtsam.Values()
        values.insert(pose, np.zeros(3))
        for key in {key for factor in factors for key in factor.keys()}:
            origin.insert(key, np.zeros(3))
        for factor in factors:
            graph.add(gtsam.LinearContainerFactor(factor, origin))
        return graph, values

    def factor_of(edge: Edge) -> Any:
        i, j = edge.ends
        return gtsam.JacobianFactor(i, edge.jacobian[:, :3], j, edge.jacobian[:, 3:], edge.error, unit)

    isam.update(*news(0, [gtsam.JacobianFactor(0, np.eye(3) / POSITION_NOISE, np.zeros(3), unit)]))
    seconds = []
    for pose, given in [(j, news(j, [factor_of(edge) for edge in step])) for j, step in enumerate(steps, 1)]:
        start = time.perf_counter()
        isam.update(*given)
        newest = isam.calculateEstimateVector(pose)
        if marginals:
            isam.marginalCovariance(pose)
        seconds.append(time.perf_counter() - start)
    return np.array(seconds), newest


def path(poses: int) -> None:
    slopes = np.hstack([-np.eye(3), np.eye(3)]) / POSITION_NOISE
    errors = np.random.default_rng(0).standard_normal((poses, 3))
    seconds, _ = with_gabp([[Edge((j, j + 1), slopes, error)] for j, error in enumerate(errors)], True)
    span = poses // 20
    early, late = np.median(seconds[span // 2 :][:span]), np.median(seconds[-span:])
    label = f"A step of a path of {poses:,} points, with the newest covariance"
    row(label, f"{1e6 * late:.0f} µs at the end", f"{late / early:.2f} of an early one")


def pose_graph(poses: int) -> None:
    steps = walk(poses)
    closures = sum(len(step) - 1 for step in steps)
    for marginals in (False, True):
        ours, our_pose = with_gabp(steps, marginals)
        try:
            theirs, their_pose = with_isam2(steps, marginals)
            agree = np.allclose(our_pose, their_pose, rtol=1e-3, atol=1e-3)
            verdict = f"{ours.sum() / theirs.sum():.2f} of iSAM2's" if agree else "iSAM2 disagrees"
        except ImportError:
            verdict = "GTSAM is not installed"
        label = (
            f"{poses:,} poses with {closures:,} loop closures, {'with' if marginals else 'without'} marginals"
        )
        row(label, f"{ours.sum():.3g} s", verdict)


if __name__ == "__main__":
    {each.__name__: each for each in (field, samples, path, pose_graph)}[sys.argv[1]](int(sys.argv[2]))
