"""gabp.linalg beside SciPy's functions of the same names."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from systems import error, grid, noise

import gabp
from gabp.linalg import factorized, splu, spsolve

A = grid(7, 0.1, 0.5).tocsc()
SPARSE_B = sp.random(49, 40, 0.05, "csc", random_state=0)


def dense(x):
    return x.toarray() if sp.issparse(x) else x


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("kind", [sp.csc_matrix, sp.csr_matrix, sp.csc_array, sp.csr_array])
@pytest.mark.parametrize(
    "b",
    [noise(49), noise(49, 1), noise(49, 3, imaginary=True), SPARSE_B, SPARSE_B[:, [2]] + np.ones((49, 1))],
)
def test_spsolve_gives_scipys_shapes_and_containers(kind, b):
    ours, theirs = spsolve(kind(A), b, "COLAMD", False), sla.spsolve(kind(A), b)
    assert (type(ours), ours.dtype) == (type(theirs), theirs.dtype)
    assert error(dense(ours), dense(theirs)) < 1e-14


@pytest.mark.parametrize("of_a", ["i1", "i4", "i8", "f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("of_b", ["i2", "i8", "f4", "f8", "c8"])
def test_spsolve_gives_scipys_types(of_a, of_b):
    a, b = sp.csc_matrix(np.array([[4, 1], [2, 3]], of_a)), np.array([6, 8], of_b)
    assert spsolve(a, b).dtype == sla.spsolve(a, b).dtype
    assert spsolve(a, b).tolist() == [1, 2]


@pytest.mark.parametrize("trans", ["N", "T", "H"])
@pytest.mark.parametrize("shape", [(49,), (49, 1), (49, 2)])
def test_a_factor_solves_as_scipys_does(trans, shape):
    a, b = sp.csc_matrix(A + 1j * sp.eye(49, k=2)), noise(*shape)
    factor = splu(a, permc_spec="NATURAL", options={"Equil": False})
    assert factor.shape == (49, 49)
    assert error(factor.solve(b, trans), sla.splu(a).solve(b, trans)) < 1e-14
    assert error(factorized(a)(b), sla.splu(a).solve(b)) < 1e-14


def test_x_has_all_digits_of_an_ill_conditioned_system():
    line = sp.diags([-1.0, 2, -1], [-1, 0, 1], (1500, 1500))
    a, x = sp.csc_matrix(line @ line + 2.0**-40 * sp.eye(1500, k=1)), np.arange(1500.0) % 7 - 3
    assert error(splu(a).solve(a @ x), x) < 1e-13 < error(sla.splu(a).solve(a @ x), x)
    assert error(splu(a).solve(a.T @ x, "T"), x) < 1e-13


@pytest.mark.filterwarnings("ignore::gabp.AccuracyWarning")
@pytest.mark.parametrize("wind", [0, 0.3])
@pytest.mark.parametrize("size", [2, 3, 6, 30])
def test_every_eigenvalue_as_a_shift_gives_the_huge_x_of_inverse_iteration(size, wind):
    a = grid(size, wind=wind, dimensions=1) + sp.diags(np.sqrt(np.arange(size) % 3))
    values, vectors = np.linalg.eig(a.toarray())
    for value, vector in zip(values, vectors.T, strict=True):
        x = splu(a - value * sp.eye(size)).solve(noise(size))
        assert np.linalg.norm(x) > 1e10 and abs(x @ vector) / np.linalg.norm(x) > 1 - 1e-10


def test_an_x_that_cannot_be_trusted_comes_with_a_warning():
    a = 1 / (np.arange(20.0)[:, None] + np.arange(20) + 1)
    with pytest.warns(gabp.AccuracyWarning, match="singular"):
        x = spsolve(a, noise(20))
    assert abs(a @ x - noise(20)).max() < 1e-14 * abs(x).max()


def test_a_b_that_overflows_spoils_no_later_solve():
    factor = splu(sp.csc_matrix([[1e-10, 0], [1e-11, 1]]))
    with pytest.warns(gabp.AccuracyWarning, match="for this b"):
        factor.solve([1e300, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert error(factor.solve([1e-10, 1]), np.array([1, 1 - 1e-11])) < 1e-15


@pytest.mark.parametrize("rows", [[[1, 2], [2, 4]], [[1, 2], [3, 6]], [[0, 1], [0, 0]], [[0, 0], [0, 0]]])
@pytest.mark.parametrize("b", [[1.0, 2], [1.0, 0]])
def test_an_exactly_singular_matrix_is_treated_as_scipy_treats_it(rows, b):
    a = sp.csc_matrix(rows, dtype=float)
    with pytest.raises(RuntimeError, match="exactly singular"):
        splu(a)
    with pytest.warns(sla.MatrixRankWarning):
        assert np.isnan(spsolve(a, b)).all()


def test_empty_systems_have_empty_answers():
    none = sp.csc_matrix((0, 0))
    assert (
        spsolve(none, np.zeros(0)).shape == splu(none).solve([]).shape == gabp.solve(none, []).shape == (0,)
    )
    assert spsolve(A, np.zeros((49, 0))).shape == spsolve(A, sp.csc_matrix((49, 0))).shape == (49, 0)
    assert gabp.Solver(np.ones((5, 3))).solve(np.zeros((5, 0))).x.shape == (3, 0)
    assert gabp.solve(np.zeros((0, 2)), []).tolist() == [0, 0]


def test_threads_may_share_a_factor():
    a, b = grid(60, 0.1), noise(16, 3600)
    with ThreadPoolExecutor(4) as pool:
        assert error(a @ np.array(list(pool.map(factorized(a), b))).T, b.T) < 1e-13


def test_what_does_not_fit_or_is_not_offered_is_named():
    with pytest.raises(ValueError, match="square"):
        spsolve(A[:5], np.ones(5))
    with pytest.raises(ValueError, match="dimension mismatch"):
        spsolve(A, np.ones(5))
    with pytest.raises(AttributeError, match="'perm_c'; only scipy"):
        splu(A).perm_c  # noqa: B018
