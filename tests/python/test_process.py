"""Life in a Python process: pickles, forks, signals, threads, garbage and exit."""

import copy
import gc
import multiprocessing
import os
import pickle
import pydoc
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from systems import error, grid, noise

import gabp

HERE = Path(__file__).resolve().parent
COPIERS = [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))]
forks = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


def run_python(program, **settings):
    done = subprocess.run(
        [
            sys.executable,
            "-B",
            "-c",
            "import gabp, os, signal, threading, time\nfrom systems import *\n" + program,
        ],
        env=os.environ | settings | {"PYTHONPATH": os.pathsep.join([str(HERE), *sys.path])},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def children():
    return {pid for task in Path("/proc/self/task").glob("*/children") for pid in task.read_text().split()}


def in_a_child(work):
    context = multiprocessing.get_context("fork")
    child = context.Process(target=work)
    child.start()
    child.join(60)
    code = child.exitcode
    child.kill()
    assert code == 0


@pytest.mark.parametrize("copied", COPIERS)
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_copy_has_the_changed_system_and_the_options_and_goes_its_own_way(copied, imaginary):
    a = (grid(4, 1, 0.5) + imaginary * sp.eye(16, k=1)).toarray()
    b = noise(16, imaginary=bool(imaginary))
    solver = gabp.Solver(a, method="krylov", tolerance=1e-12)
    solver.solve(b)
    a[2, 9] = 0.5
    solver.set_a(2, 9, 0.5)
    solver.marginalize([0, 1])
    solver.label = "mine"
    other = copied(solver)
    solver.set_b(0, 100)
    result = other.update()
    assert (result.method, other.label, repr(other)) == ("krylov", "mine", repr(solver))
    assert error(result.x, np.linalg.solve(a, b)[2:]) < 1e-10


def test_a_copy_keeps_stored_zeros_and_hints():
    a = sp.csr_matrix(([2.0, 0, 0, 4], [0, 1, 0, 1], [0, 2, 4]))
    places = np.array([[0.0], [1]])
    solver = gabp.Solver(a, coordinates=places)
    places[0] = np.nan
    assert len(copy.copy(solver).covariances().values) == 4


def test_the_first_version_of_a_pickle_opens_and_a_later_one_is_refused_by_name():
    solver = pickle.loads((HERE / "data" / "solver_version_1.pickle").read_bytes())
    assert repr(solver) == "<gabp.Solver of a 2 x 2 complex matrix, method='direct'>"
    assert error(solver.update().x, np.linalg.solve([[4, 1j], [1, 3]], [1, 2j])) < 1e-14
    with pytest.raises(ValueError, match="version 99 .* upgrade gabp"):
        solver.__setstate__(solver.__getstate__() | {"version": 99})


def test_help_lists_every_option():
    for subject in (gabp.Solver, gabp.solve):
        words = pydoc.render_doc(subject).replace(",", " ").split()
        assert set(gabp._options.Options.__annotations__) <= set(words)


@pytest.mark.parametrize(("typed", "meant"), [("x0", "guess"), ("damp", "ridge"), ("atol", "tolerance")])
def test_scipys_keywords_get_the_right_suggestion(typed, meant):
    for call in (lambda **k: gabp.solve([[1]], [1], **k), lambda **k: gabp.Solver([[1]]).solve([1], **k)):
        with pytest.raises(TypeError, match=f"did you mean '{meant}'"):
            call(**{typed: 1})


def test_coordinates_may_have_a_row_for_each_axis():
    a, b, axes = grid(40), noise(1600), np.indices((40, 40)).reshape(2, -1)
    one, other = (
        gabp.Solver(a, method="multilevel", coordinates=c, threads=1).solve(b) for c in (axes.T, axes)
    )
    assert one.recipe["coarsening"] != gabp.Solver(a, method="multilevel").solve(b).recipe["coarsening"]
    assert np.array_equal(one.x, other.x)


@forks
@pytest.mark.parametrize("options", [{}, {"method": "direct"}, {"local_workers": 2}])
def test_an_inherited_solver_works_or_is_deleted_and_the_parents_goes_on(options):
    a, b = grid(120, 0.1), noise(14_400)
    held = [gabp.Solver(a, **options)]
    held[0].solve(b)
    held[0].set_b(0, 7)
    workers, b[0] = children(), 7

    def use():
        held[0].set_b(1, b[1])
        assert error(a @ held[0].update().x, b) < 1e-6
        held.clear()

    in_a_child(use)
    in_a_child(held.clear)
    result = held[0].update()
    assert error(a @ result.x, b) < 1e-6 and result.workers_lost == 0 and children() == workers


@forks
def test_a_solver_that_was_in_use_at_the_fork_says_so():
    def refused():
        with pytest.raises(RuntimeError, match="in use when this process was forked"):
            solver.solve([1, 1])

    solver = gabp.Solver([[2, 1], [1, 2]], method="direct", progress=lambda _: in_a_child(refused))
    assert solver.solve([1, 1]).converged


@forks
def test_an_inherited_peer_refuses_calls_and_closing_it_spares_the_parents():
    with gabp.Peer([[4, 1], [0, 0]], [5]) as first:

        def use():
            with pytest.raises(ValueError, match="forked child"):
                first.solve()
            first.close()

        in_a_child(use)
        with gabp.Peer([[0, 0], [1, 3]], [4], neighbours=[first.address]) as second:
            assert np.allclose([first.solve().x, second.solve().x], 1)


@pytest.mark.parametrize("name", ["progress", "checkpoint", "trace"])
def test_a_solver_that_its_callback_refers_to_is_collected_with_its_workers(name):
    class Model:
        def __init__(self):
            self.solver = gabp.Solver(grid(3), method="gabp", local_workers=1, **{name: self.note})

        def note(self, _):
            pass

    gc.collect()
    before, model = children(), Model()
    assert model.solver.solve(np.ones(9)).converged and children() > before
    model = weakref.ref(model)
    gc.collect()
    assert model() is None and children() == before


def test_progress_is_heard_during_a_factorisation_and_can_cancel_it():
    a, heard = grid(30, dimensions=3), []
    assert gabp.Solver(a, method="direct", progress=heard.append).solve(a.diagonal()).converged
    assert any(0 < (now.share or 0) <= 1 and now.iteration == 0 for now in heard) and heard[-1].share is None
    result = gabp.Solver(a, method="direct", progress=lambda now: now.share is None).solve(a.diagonal())
    assert result.status == "cancelled"


@pytest.mark.parametrize(
    "call",
    [
        "gabp.solve(a, b)",
        "gabp.solve(a, b, method='direct')",
        "gabp.solve(a, b, progress=lambda _: time.sleep(0.01))",
    ],
)
def test_the_interpreter_exits_while_a_daemon_thread_solves(call):
    program = f"""
a, b, begun = grid(25, dimensions=3), np.ones(25**3), threading.Event()
def loop():
    while {call} is not None: begun.set()
threading.Thread(target=loop, daemon=True).start()
begun.wait()
time.sleep(0.05)
print("leaving")"""
    assert run_python(program) == ["leaving"]


def test_sigterm_during_an_ordering_reaches_the_programs_handler():
    program = """
heard, a = [], grid(42, dimensions=3)
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
def progress(now):
    os.kill(os.getpid(), signal.SIGTERM)
    return not now.share
gabp.Solver(a, method="direct", progress=progress)
print(len(heard))"""
    assert int(run_python(program)[0]) > 1


@pytest.mark.parametrize(("setting", "threads", "actors"), [("1", None, 1), ("3,1", None, 3), ("1", 2, 2)])
def test_omp_num_threads_is_the_default_of_threads(setting, threads, actors):
    program = (
        f"print(gabp.Solver(grid(400, 1), method='krylov', threads={threads}).solve(noise(160_000)).actors)"
    )
    assert run_python(program, OMP_NUM_THREADS=setting) == [str(actors)]
