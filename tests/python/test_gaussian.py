import numpy as np
import pytest
import scipy.sparse
import scipy.stats

import gabp


def lattice(side, shift):
    line = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], (side, side))
    return (scipy.sparse.kronsum(line, line) + shift * scipy.sparse.eye(side * side)).tocsr()


def smooth(side):
    """Definite but not dominant, and in mixed units."""
    units = scipy.sparse.diags(np.logspace(-3, 3, side * side))
    a = units @ lattice(side, 0.5) @ lattice(side, 0.5) @ units
    return ((a + a.T) / 2).tocsr()


def tall():
    return scipy.sparse.vstack(
        [scipy.sparse.random(90, 30, 0.08, random_state=0), 0.3 * scipy.sparse.eye(30)]
    )


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
def test_stored_zeros_count_in_a_and_in_a_pattern(layout):
    a = lattice(5, 0.1).tocoo()
    inverse = np.linalg.inv(a.toarray())
    padded = scipy.sparse.coo_matrix((np.r_[a.data, 0], (np.r_[a.row, 3], np.r_[a.col, 20]))).asformat(layout)
    changed = gabp.Solver(padded)
    changed.set_a(0, 0, 9)
    changed.set_a(0, 0, 4.1)
    for found in (changed.covariances(), gabp.Solver(a).covariances(pattern=padded)):
        assert len(found.values) == a.nnz + 1 and (3, 20) in zip(found.rows, found.columns, strict=True)
        assert np.allclose(found.values, inverse[found.rows, found.columns])


@pytest.mark.parametrize("ridge", [0, 2])
def test_a_fit_has_every_kind_of_covariance(ridge):
    a = tall()
    normal = (a.T @ a).toarray() + ridge * np.eye(30)
    inverse, solver = np.linalg.inv(normal), gabp.Solver(a, ridge=ridge)
    assert np.allclose(solver.joint_covariance([7, 1, 7]).values, inverse[np.ix_([7, 1, 7], [7, 1, 7])])
    assert np.allclose(solver.variances(of=a).values, np.diag(a @ inverse @ a.T))
    assert np.allclose(solver.variances(of=np.ones(30)).values, [inverse.sum()])
    found = solver.covariances()
    assert np.array_equal([found.rows, found.columns], np.nonzero(normal))
    assert np.allclose(found.values, inverse[found.rows, found.columns])
    assert abs(np.cov(np.linalg.cholesky(normal).T @ solver.sample(4000).values) - np.eye(30)).max() < 0.1


@pytest.mark.parametrize(
    ("a", "options", "route"),
    [
        (lattice(30, 0.01), {"method": "direct"}, "from the factor"),
        (smooth(12), {"method": "direct", "local_workers": 2}, "from the factor"),
        (lattice(6, 0.01), {"method": "multilevel"}, "by a solve for each"),
        (abs(lattice(6, 0.01)), {"method": "krylov", "local_workers": 2}, "by a solve for each"),
        (smooth(6), {"method": "krylov", "rows_per_actor": 10}, "by the Lanczos process"),
    ],
)
def test_whitened_samples_are_standard_normal_and_repeat(a, options, route):
    solver, count = gabp.Solver(a, **options), 300
    drawn = solver.sample(count, seed=5)
    white = np.linalg.cholesky(a.toarray()).T @ drawn.values
    assert route in drawn.note
    assert scipy.stats.kstest(white.ravel(), "norm").pvalue > 1e-3
    assert abs(white @ white.T / count - np.eye(len(white))).max() < 6.5 / count**0.5
    assert np.allclose(solver.sample(count, seed=5).values, drawn.values, rtol=1e-5, atol=0)
    assert not np.allclose(solver.sample(3, seed=6).values, drawn.values[:, :3])


def test_normal_numbers_have_their_tails():
    draws = gabp.Solver(scipy.sparse.eye(1000), method="direct").sample(2000).values
    edges = np.r_[-np.inf, np.linspace(-4.25, 4.25, 171), np.inf]
    expected = draws.size * np.diff(scipy.stats.norm.cdf(edges))
    assert scipy.stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("method", ["direct", "krylov"])
@pytest.mark.parametrize(
    ("a", "cause"),
    [
        (lattice(8, -1.3), "negative eigenvalues|indefinite"),
        (-lattice(3, 0), "diagonal that is not positive"),
        (np.array([[2.0, 1], [0, 2]]), "not symmetric"),
        (np.array([[1.0, -1], [-1, 1]]), "singular"),
    ],
)
def test_only_a_definite_matrix_is_sampled(method, a, cause):
    solver = gabp.Solver(a, method=method)
    for call in (
        solver.sample,
        lambda _: solver.variances(method="sampled"),
        lambda _: solver.log_determinant("sampled"),
    ):
        with pytest.raises(ValueError, match=f"positive definite.*({cause})"):
            call(2)


@pytest.mark.parametrize("seed", range(12))
def test_inertia_counts_the_eigenvalues(seed):
    random = np.random.default_rng(seed)
    signs = random.choice([[-1, 1], [-1, 0, 1], [-1, -1]][seed % 3], 40)
    mixing = np.eye(40) + np.triu(scipy.sparse.random(40, 40, 0.06, random_state=seed).toarray().round(), 1)
    a = mixing @ np.diag(signs) @ mixing.T
    if seed % 6 == 0:
        # Symmetric only to rounding.
        a[0, 39] += 1e-17
        a[5, 5], a[:5] = a[5, 5] * (1 + 2e-16), a[:5] * (1 + 2e-16)
    found = gabp.Solver(a).inertia()
    assert [found.positive, found.negative, found.zero] == [(signs == sign).sum() for sign in (1, -1, 0)]


@pytest.mark.parametrize(
    ("a", "options", "route"),
    [
        (lattice(40, 0.05), {"method": "multilevel"}, "by a solve for each"),
        (lattice(40, 0.05), {"method": "krylov", "local_workers": 2}, "by a solve for each"),
        (smooth(30), {"method": "krylov"}, "by the Lanczos process"),
        (smooth(30), {"method": "direct"}, "from the factor"),
    ],
)
def test_estimates_have_honest_errors(a, options, route):
    solver, units = gabp.Solver(a, **options), a.diagonal() ** 0.5
    scaled = a.toarray() / np.outer(units, units)
    inverse = np.linalg.inv(scaled) / np.outer(units, units)
    found = solver.variances(method="sampled", samples=64)
    misses = (found.values - np.diag(inverse)) / found.errors
    assert route in found.note and not found.exact
    assert 0.7 < misses.std() < 1.4 and abs(misses.mean()) < 0.7
    # Plain sampling would leave 18%.
    assert np.median(found.errors / found.values) < 0.09
    sums = solver.variances(of=a[:50], method="sampled", samples=64)
    assert abs((sums.values - a.diagonal()[:50]) / sums.errors).max() < 6
    determinant = solver.log_determinant(method="sampled")
    exact = np.linalg.slogdet(scaled)[1] + 2 * np.log(units).sum()
    assert abs(determinant.value - exact) < 4 * determinant.error
    # The deviation of a mean of 24 probes of random signs, by Hutchinson's formula.
    values, vectors = np.linalg.eigh(scaled)
    logarithm = vectors * np.log(values) @ vectors.T
    deviation = np.sqrt(2 * ((logarithm**2).sum() - (np.diag(logarithm) ** 2).sum()) / 24)
    assert 0.6 < determinant.error / deviation < 1.5


def test_estimates_stop_at_the_wanted_error():
    found = gabp.Solver(lattice(20, 0)).variances([190, 210], method="sampled")
    assert 0.012 < np.sqrt(np.mean((found.errors / found.values) ** 2)) <= 0.015


def test_what_was_not_computed_is_not_a_number():
    stopped = gabp.Solver(lattice(9, 0.1), method="direct", time_limit=1e-9)
    for determinant in (stopped.log_determinant(), stopped.log_determinant("sampled")):
        assert determinant.status == "time_limit" and np.isnan([determinant.value, determinant.error]).all()
    assert np.isnan(stopped.sample(2).values).all() and stopped.inertia().positive == -1
    assert np.isnan(gabp.Solver(np.ones((2, 2))).joint_covariance([0, 1]).values).all()


def test_bad_questions_name_their_cause():
    solver = gabp.Solver(lattice(3, 0))
    for call, cause in [
        (lambda: solver.variances(of=np.ones((2, 8))), r"variances\(of=...\) has 8 columns"),
        (lambda: solver.variances([1], of=np.ones(9)), "not both"),
        (lambda: solver.variances(of=np.ones(9), method="bp"), "method='bp'"),
        (lambda: solver.variances(samples=20), "only with method='sampled'"),
        (lambda: solver.variances(method="sampled", samples=2), "at least 8"),
        (lambda: solver.covariances(np.eye(3)), "pattern is 3 by 3"),
        (lambda: solver.covariances(1j * np.eye(9)), "pattern must be real"),
        (lambda: solver.joint_covariance([9]), "out of range"),
        (lambda: solver.sample(-1), "at least 0"),
        (lambda: solver.sample(1, seed=-1), "at least 0"),
        (lambda: gabp.Solver(lattice(99, 0)).sample(2**31 - 1), "GB are free"),
        (lambda: gabp.Solver(np.triu(np.ones((2, 2)))).inertia(), "needs a symmetric"),
        (lambda: gabp.Solver(np.ones((1, 2))).sample(1), r"sample\(\) needs a square or tall"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("rows", [7, 30, 3000])
def test_a_fit_with_dependent_columns_has_no_covariances_and_a_nearly_dependent_one_no_exact_ones(rows):
    design = np.c_[np.ones(rows), np.eye(3)[np.arange(rows) % 3], np.sqrt(np.arange(rows))]
    solver = gabp.Solver(design)
    assert solver.variances().status == solver.joint_covariance([4]).status == "singular"
    design[:, 0] += 1e-12 * np.cos(np.arange(rows))
    assert not gabp.Solver(design).variances().exact
