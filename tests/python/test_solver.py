import copy
import dataclasses
import os
import pickle
import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from systems import grid, noise

import gabp

A = sp.csr_matrix(grid(6, 1) + sp.diags(np.arange(35) % 3, 1, dtype=float))
B = noise(36)
X = np.linalg.solve(A.toarray(), B)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
@pytest.mark.parametrize("container", ["matrix", "array"])
def test_every_sparse_format_is_solved(kind, container):
    assert np.allclose(gabp.solve(getattr(sp, f"{kind}_{container}")(A), B), X)


@pytest.mark.parametrize(
    "form", [np.asfortranarray, lambda a: a.astype(">i2"), np.float32, np.ndarray.tolist]
)
def test_dense_arrays_of_any_type_and_layout_are_solved(form):
    assert np.allclose(gabp.solve(form(A.toarray()), np.repeat(B, 2)[::2]), X)


@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_unsorted_repeated_and_zero_entries_are_summed_and_left_as_they_were(width):
    a = sp.csr_matrix(([1.0, 3, 1, 0, 5], [1, 0, 0, 0, 1], [0, 3, 5]), (2, 2))
    a.indices, a.indptr = a.indices.astype(width), a.indptr.astype(width)
    before = copy.deepcopy(a)
    for array in (a.data, a.indices, a.indptr):
        array.flags.writeable = False
    assert np.allclose(gabp.solve(a, [6, 10]), [1, 2])
    assert all(
        np.array_equal(getattr(a, name), getattr(before, name)) for name in ("data", "indices", "indptr")
    )


def test_an_index_that_only_64_bits_hold_is_refused_and_not_wrapped():
    a = sp.csr_matrix(np.eye(2))
    a.indices, a.indptr = np.array([0, 2**32 + 1]), a.indptr.astype(np.int64)
    with pytest.raises(ValueError, match="4294967297"):
        gabp.Solver(a)


@pytest.mark.parametrize("complex_a", [False, True])
@pytest.mark.parametrize("shape", [(36,), (36, 1), (36, 3)])
@pytest.mark.parametrize("complex_b", [False, True])
def test_x_has_the_shape_and_the_type_that_a_and_b_call_for(complex_a, shape, complex_b):
    a, b = A * (1 + 2j) if complex_a else A, noise(*shape, imaginary=complex_b)
    expected = np.linalg.solve(a.toarray(), b)
    for x in (gabp.solve(a, b), gabp.solve(a, b, expected + 1)):
        assert (x.shape, x.dtype) == (expected.shape, expected.dtype)
        assert np.allclose(x, expected, atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "direct", "krylov", "multilevel", "gabp"])
@pytest.mark.parametrize("mirror", [1, -1, 0])
def test_symmetric_hermitian_and_general_complex_systems_by_each_method(method, mirror):
    twist = sp.diags(0.4j * np.ones(63), 1)
    a, b = grid(8, 1.5) + twist + mirror * twist.T, noise(64, imaginary=True)
    solver = gabp.Solver(a, method=method)
    result = solver.solve(b)
    assert result.converged and (result.rows, result.columns) == (64, 64)
    assert method in ("auto", result.method)
    assert np.allclose(result.x, np.linalg.solve(a.toarray(), b), atol=1e-6)
    inverse = np.diag(np.linalg.inv(a.toarray()))
    assert np.allclose(solver.variances().values, inverse)
    assert np.allclose(solver.variances([9, 2]).values, inverse[[9, 2]])


@pytest.mark.parametrize("imaginary", [False, True])
def test_a_ridge_fit_and_its_variances(imaginary):
    a, b = noise(20, 5, imaginary=imaginary), noise(20, imaginary=imaginary)
    inverse = np.linalg.inv(a.conj().T @ a + 0.5 * np.eye(5))
    solver = gabp.Solver(a, ridge=0.5)
    result = solver.solve(b)
    assert result.problem == "ridge" and np.allclose(result.x, inverse @ a.conj().T @ b)
    assert np.allclose(solver.variances().values, np.diag(inverse))


@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_changes_are_followed(unit):
    a, b = A.toarray() * unit, B * unit
    solver = gabp.Solver(a)
    solver.solve(b)
    a[0, 20], b[3] = 0.5 * unit, 7
    solver.set_a(0, 20, a[0, 20])
    solver.set_b(np.int64(3), 7)
    assert np.allclose(solver.update().x, np.linalg.solve(a, b))
    solver.set_matrix(2 * a)
    assert np.allclose(solver.update().x, np.linalg.solve(2 * a, b))
    assert solver.solve(b, tolerance=1e-13).relative_residual <= 1e-13


@pytest.mark.parametrize("b", [noise(9, imaginary=True), noise(9, 2)])
def test_an_update_never_keeps_just_a_part_of_b(b):
    solver = gabp.Solver(grid(3))
    solver.solve(b)
    for call in (solver.update, lambda: solver.set_b(0, 5)):
        with pytest.raises(ValueError, match="one column"):
            call()
    solver.solve(np.ones((9, 1)))
    solver.set_b(0, 5)
    assert np.allclose(grid(3) @ solver.update().x, [5, *[1] * 8])


@pytest.mark.parametrize("guess", [None, np.zeros(3)])
@pytest.mark.parametrize("turn", [1, 1j])
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_the_parts_of_a_complex_b_are_judged_together(guess, turn, method):
    a = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    solver = gabp.Solver(a, method=method)
    with pytest.warns(match="not unique"):
        result = solver.solve(turn * np.array([1 + 1e-16j, 0, -1]), guess)
        assert solver.solve(turn * np.array([1 + 1e-6j, 0, -1]), guess).status == "singular"
    assert result.converged and np.allclose(result.x, turn * np.array([1, 0, -1]))


def test_booleans_for_rows_are_a_mask():
    diagonal = np.array([1.0, 2, 4, 8])
    solver = gabp.Solver(sp.diags(diagonal))
    for mask in (diagonal > 3, [False, False, True, True]):
        assert solver.variances(rows=mask).values.tolist() == [0.25, 0.125]
    for rows in ([True, False], [True, 2, 3, 1]):
        with pytest.raises(ValueError, match="a mask of 4 booleans"):
            solver.variances(rows=rows)


def test_covariances_and_the_determinant():
    solver = gabp.Solver(A)
    found = solver.covariances()
    assert len(found.values) == A.nnz
    assert np.allclose(found.values, np.linalg.inv(A.toarray())[found.rows, found.columns])
    determinant = solver.log_determinant()
    assert np.allclose((determinant.sign, determinant.value), np.linalg.slogdet(A.toarray()))


def test_workers_are_started_and_used():
    result = gabp.Solver(A, method="gabp", local_workers=2).solve(B)
    assert result.actors == 36 and result.messages > 0 and np.allclose(result.x, X)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((A, B[1:]), {}, r"\(35,\).*36 rows"),
        ((A, B * np.nan), {}, "not finite"),
        ((A * np.inf, B), {}, "finite"),
        (("A.mtx", B), {}, "array of numbers"),
        ((B, B), {}, "two dimensions"),
        ((A, np.ma.masked_less(B, 0)), {}, "masked"),
        ((A, B), {"tolerance": 2}, "^tolerance is 2"),
        ((A, B), {"max_iterations": 0}, "^max_iterations"),
        ((A, B), {"threads": 1.5}, "whole number"),
        ((A, B), {"method": "drect"}, "did you mean 'direct'"),
        ((A, B), {"method": "direct", "acceleration": "aitken"}, "^acceleration .* method='direct'"),
        ((A * 1j, B), {"block_size": 5}, "block_size is 5.* 36 unknowns"),
    ],
)
def test_bad_input_is_a_value_error_in_python_s_own_words(arguments, options, words):
    with pytest.raises(ValueError, match=words) as caught:
        gabp.solve(*arguments, **options)
    assert "--" not in str(caught.value)


def test_an_unknown_keyword_gets_the_right_one():
    with pytest.raises(TypeError, match="did you mean 'tolerance'"):
        gabp.Solver(A, tol=1e-3)


def test_falling_short_raises_with_the_result():
    with pytest.raises(gabp.NotConverged, match="raise max_iterations") as caught:
        gabp.solve(A, B, method="jacobi", max_iterations=2)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert result.status == "iteration_limit"
    assert np.isclose(result.relative_residual, np.linalg.norm(B - A @ result.x) / np.linalg.norm(B))


def test_a_warning_is_python_s_and_points_at_the_caller():
    with pytest.warns(gabp.AccuracyWarning, match="singular") as caught:
        assert np.allclose(gabp.solve([[1, -1], [-1, 1]], [1, -1]), [0.5, -0.5])
    assert caught[0].filename == __file__


def test_a_callback_can_cancel_or_raise():
    def fail(_):
        raise KeyError("mine")

    slow, b = grid(30), np.ones(900)
    assert (
        gabp.Solver(slow, method="jacobi", progress=lambda now: now.iteration < 3).solve(b).status
        == "cancelled"
    )
    with pytest.raises(KeyError, match="mine"):
        gabp.solve(slow, b, method="jacobi", progress=fail)


@pytest.mark.parametrize("unit", [1.0, 1 + 0.1j])
def test_a_checkpoint_is_an_estimate_that_a_later_solve_can_start_from(unit):
    a, b, kept = unit * grid(30), np.ones(900), []

    def keep(x):
        kept.append(x)
        raise InterruptedError

    with pytest.raises(InterruptedError):
        gabp.solve(a, b, method="jacobi", damping=0.99999, max_iterations=10**9, checkpoint=keep)
    assert kept[0].dtype == a.dtype
    assert np.linalg.norm(b - a @ kept[0]) < np.linalg.norm(b)
    assert np.allclose(a @ gabp.Solver(a).solve(b, guess=kept[0]).x, b)
    with pytest.raises(ValueError, match="must be a function"):
        gabp.solve(a, b, checkpoint="latest.npy")


def test_a_trace_gives_every_message_of_a_free_run():
    a, messages = grid(4, 1), []
    result = gabp.Solver(a, method="gabp", trace=messages.append).solve(np.ones(16))
    assert (result.schedule, result.belief_messages) == ("async", len(messages))
    precisions, potentials = a.diagonal(), np.ones(16)
    for message in {(each["from"], each["to"]): each for each in messages}.values():
        precisions[message["to"]] += message["precision"]
        potentials[message["to"]] += message["precision"] * message["mean"]
    assert np.allclose(potentials / precisions, np.linalg.solve(a.toarray(), np.ones(16)))
    with pytest.raises(ZeroDivisionError):
        gabp.solve(a, np.ones(16), method="gabp", trace=lambda message: 1 / 0)
    with pytest.raises(ValueError, match="^trace does not apply"):
        gabp.solve(a, np.ones(16), trace=messages.append)


@pytest.mark.parametrize("unit", [1, 1 + 0j])
@pytest.mark.parametrize("loading", ["auto", 4])
def test_loading_makes_gabp_converge(unit, loading):
    a, b = unit * (np.full((6, 6), 0.7) + np.diag(np.linspace(0.2, 0.4, 6))), np.arange(6.0)
    with pytest.raises(gabp.NotConverged, match="loading='auto'"):
        gabp.solve(a, b, method="gabp", schedule="parallel")
    assert np.allclose(gabp.solve(a, b, method="gabp", loading=loading), np.linalg.solve(a, b))
    with pytest.raises(ValueError, match="'auto' or a real number"):
        gabp.solve(a, b, method="gabp", loading="much")


def test_other_threads_run_during_a_solve_and_ctrl_c_ends_it():
    a, b = grid(400), np.ones(160_000)
    solver = gabp.Solver(a, method="jacobi", max_iterations=10**9, time_limit=60)
    refusals = []

    def interrupt():
        while not refusals:
            try:
                solver.set_b(0, 1)
            except RuntimeError as error:
                refusals.append(str(error))
        os.kill(os.getpid(), signal.SIGINT)

    other = threading.Thread(target=interrupt)
    other.start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(b)
    other.join()
    assert "in use" in refusals[0]
    assert solver.solve(0 * b).converged


def test_a_result_is_whole_however_it_is_first_read():
    solver = gabp.Solver(np.array([[2.0, 1], [1, 3]]), method="gabp")
    names = {each.name for each in dataclasses.fields(gabp.Result)}
    assert set(vars(solver.solve([3, 4]))) == names
    assert set(dataclasses.asdict(solver.solve([3, 4]))) == names
    assert solver.solve([3, 4]).schedule == "async"
    for copied in (copy.copy, copy.deepcopy, dataclasses.replace, lambda r: pickle.loads(pickle.dumps(r))):
        result = copied(solver.solve([3, 4]))
        assert result.method == "gabp" and "converged" in result.summary()
        np.testing.assert_allclose(result.x, [1, 1], atol=1e-7)
    assert not hasattr(solver.solve([3, 4]), "residual")


def test_a_call_runs_on_the_thread_that_makes_it():
    threads = set()
    gabp.solve(np.array([[2.0, 1], [1, 3]]), [3, 4], progress=lambda _: threads.add(threading.get_ident()))
    assert threads == {threading.get_ident()}
