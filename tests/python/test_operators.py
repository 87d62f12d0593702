"""Transposed solves, and a solver as one of SciPy's operators."""

import numpy as np
import pytest
import random_systems
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from systems import error, grid, noise

import gabp

WINDY = grid(40, 0.01, 0.7)


def flipped(a, trans):
    return {"N": a, "T": a.T, "H": a.conj().T}[trans]


@pytest.mark.parametrize("method", ["auto", "direct", "krylov", "multilevel", "gabp"])
@pytest.mark.parametrize("trans", ["T", "H"])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_transposed_solve_takes_one_or_many_columns_and_a_guess(method, trans, imaginary):
    a = grid(12, 1, 0.7) + imaginary * sp.diags([0.3, 0.2], [0, 1], (144, 144))
    solver, b = gabp.Solver(a, method=method), noise(144, 3, imaginary=True)
    x = np.linalg.solve(flipped(a, trans).toarray(), b)
    result = solver.solve(b, trans=trans)
    assert result.converged and method in ("auto", result.method) and error(result.x, x) < 1e-6
    assert error(solver.solve(b[:, 0], trans=trans).x, x[:, 0]) < 1e-6
    assert solver.solve(b, x, trans=trans).iterations == 0


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_transposed_solves_make_no_second_factor(imaginary):
    shares = []
    a = grid(26, 0.01, 0.7, dimensions=3)
    a = a + imaginary * sp.eye(a.shape[0])
    solver, b = (
        gabp.Solver(a, method="direct", progress=lambda now: shares.append(now.share)),
        noise(a.shape[0]),
    )
    assert any(shares)
    shares.clear()
    for trans, tolerance in ("T", 1e-8), ("H", 1e-15):
        result = solver.solve(b, trans=trans, tolerance=tolerance)
        assert result.converged and error(flipped(a, trans) @ result.x, b) < 1e-10
    assert not any(shares)


@pytest.mark.parametrize("options", [{"method": "direct"}, {"method": "krylov"}, {"local_workers": 2}])
def test_a_transposed_solve_follows_changes_and_leaves_the_remembered_b(options):
    a, b, c = grid(9, 1, 0.5).toarray(), noise(81), noise(81, 1)[:, 0]
    solver = gabp.Solver(a, **options)

    def check():
        assert error(solver.solve(c[: len(a)], trans="T").x, np.linalg.solve(a.T, c[: len(a)])) < 1e-6
        assert error(solver.update().x, np.linalg.solve(a, b)) < 1e-6

    solver.solve(b)
    check()
    a[3, 70], b[5] = 0.4, 9
    solver.set_a(3, 70, 0.4)
    solver.set_b(5, 9)
    check()
    a = a + np.diag(np.arange(81.0))
    solver.set_matrix(a)
    check()
    solver.marginalize([0])
    a, b = a[1:, 1:] - np.outer(a[1:, 0], a[0, 1:]) / a[0, 0], b[1:] - a[1:, 0] * b[0] / a[0, 0]
    check()


def test_equations_in_another_order_give_x_in_the_right_one():
    a, b = WINDY[np.random.default_rng(1).permutation(1600)], noise(1600)
    x = sla.spsolve(sp.csc_matrix(a.T), b)
    solver = gabp.Solver(a, method="krylov")
    assert error(solver.solve(b, trans="T").x, x) < 1e-6
    assert error(solver.solve(b, 0.5 * x, trans="T").x, x) < 1e-6


@pytest.mark.filterwarnings("ignore::gabp.AccuracyWarning")
@pytest.mark.parametrize("method", ["auto", "direct", "krylov"])
def test_the_transposes_of_hard_systems_of_any_shape_are_right_or_say_so(method):
    trusted = 0
    for seed in range(140):
        system = random_systems.system_of(seed)
        a, b = system.a, system.b
        result = gabp.Solver(a.T, method=method).solve(b, trans="T")
        assert (result.rows, result.columns) == a.shape
        if result.converged and (not result.warning or result.warning.endswith("of least norm")):
            exact = random_systems.exact_answer(a, b)[0]
            assert abs(result.x - exact).max() <= 1e-5 * abs(exact).max(), seed
            trusted += 1
    assert trusted > (70 if method == "krylov" else 120)


def test_a_wrong_trans_is_refused():
    with pytest.raises(ValueError, match="'N', 'T' or 'H'"):
        gabp.solve(WINDY, noise(1600), trans=True)


def test_the_operator_serves_an_eigensolver_and_has_an_adjoint():
    a = grid(20)
    found = sla.eigsh(a, 3, sigma=0, OPinv=gabp.Solver(a).as_operator(), return_eigenvectors=False)
    assert error(np.sort(found), np.linalg.eigvalsh(a.toarray())[:3]) < 1e-7
    tall = noise(7, 4, imaginary=True)
    operator = gabp.Solver(tall).as_operator()
    assert (operator.shape, operator.dtype) == ((4, 7), complex)
    assert error(operator @ np.eye(7), np.linalg.pinv(tall)) < 1e-7
    assert error(operator.H @ np.eye(4), np.linalg.pinv(tall).conj().T) < 1e-7


def test_the_operator_raises_if_a_solve_falls_short():
    with pytest.raises(gabp.NotConverged, match="iteration_limit"):
        gabp.Solver(WINDY, method="krylov", max_iterations=2).as_operator() @ noise(1600)


@pytest.mark.parametrize(("method", "most_steps"), [("direct", 1), ("multilevel", 30), ("krylov", 130)])
def test_the_preconditioner_is_linear_and_symmetric_and_speeds_up_cg(method, most_steps):
    a, (u, v), steps = grid(100), noise(2, 10_000), []
    m = gabp.Solver(a, method=method).as_preconditioner()
    assert error(m @ (u + 2j * v), m @ u + 2j * (m @ v)) < 1e-5 and error(m @ (u + v), m @ u + m @ v) < 1e-5
    assert abs(u @ (m @ v) - v @ (m @ u)) < 1e-5 * (u @ (m @ u))
    x, info = sla.cg(a, u, M=m, atol=0, callback=steps.append)
    assert info == 0 and len(steps) <= most_steps and error(a @ x, u) < 1e-4


def test_the_preconditioner_of_a_saddle_point_is_symmetric_too():
    constraints = sp.kron(sp.eye(40), sp.diags([1.0, -1], [0, 1], (20, 40)))
    a, (u, v) = sp.bmat([[grid(40), constraints.T], [constraints, None]]), noise(2, 2400)
    solver = gabp.Solver(a, method="multilevel")
    m = solver.as_preconditioner()
    assert abs(u @ (m @ v) - v @ (m @ u)) < 1e-5 * np.linalg.norm(m @ u)
    assert solver.solve(u).recipe["preconditioner"].startswith("schur")


@pytest.mark.parametrize(("method", "allowed"), [("direct", 1e-12), ("krylov", 1e-2)])
def test_the_preconditioner_has_an_adjoint(method, allowed):
    a, (u, v) = WINDY + 0.1j * sp.eye(1600), noise(2, 1600, imaginary=True)
    m = gabp.Solver(a, method=method).as_preconditioner()
    assert np.isclose(np.vdot(u, m @ v), np.vdot(m.H @ u, v), allowed)


@pytest.mark.parametrize(
    ("a", "options", "words"),
    [(np.ones((3, 2)), {}, "square"), (WINDY, {"ridge": 1}, "ridge"), (WINDY, {"method": "sor"}, "krylov")],
)
def test_what_has_no_preconditioner_is_refused_at_once(a, options, words):
    with pytest.raises(ValueError, match=words):
        gabp.Solver(a, **options).as_preconditioner()
