"""The command on files that NumPy and SciPy really wrote, and a few from other programs."""

import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

REAL = np.array([[4.0, -1, 0, 2], [-2, 5, -1, 0], [0, -1, 6, -1], [0, 0, -3, 7]])
B = np.array([1.0, 2, 3, 4])
DATA = Path(__file__).resolve().parent / "data"
both_kinds = pytest.mark.parametrize("a", [REAL, REAL + 1j * np.triu(REAL)])


@pytest.fixture(autouse=True)
def in_a_folder_with_b(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("b.npy", B)


def run(*words, given=None):
    return subprocess.run(
        [sys.executable, "-B", "-m", "gabp", "solve", *words], capture_output=True, input=given
    )


def check(a, name, b_name="b.npy", b=B, given=None):
    done = run(name, b_name, "-o", "x.npy", given=given)
    assert done.returncode == 0, done.stderr
    x, expected = np.load("x.npy"), np.linalg.solve(a, b)
    assert (x.shape, x.dtype) == (expected.shape, expected.dtype) and np.allclose(x, expected)


def refusal(*words):
    done = run(*words)
    assert done.returncode == 2
    return done.stderr.decode()


@both_kinds
@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_archives(a, kind):
    matrix = sp.bsr_matrix(a, blocksize=(2, 4)) if kind == "bsr" else sp.csr_matrix(a).asformat(kind)
    sp.save_npz("a.npz", matrix, compressed=kind == "csr")
    check(a, "a.npz")


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "i1", ">i2", "i4", "i8", "c8", ">c16"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_dense_arrays(dtype, order):
    np.save("a.npy", np.array(REAL, dtype, order=order))
    check(REAL + 0j if "c" in dtype else REAL, "a.npy")


@both_kinds
@pytest.mark.parametrize("form", [sp.csc_matrix, np.array])
@pytest.mark.parametrize("packed", [False, True])
def test_matlab_files(a, form, packed):
    scipy.io.savemat("s.mat", {"K": form(a), "f": B, "steps": 3, "title": "A"}, do_compression=packed)
    check(a, "s.mat", "s.mat")


@both_kinds
@pytest.mark.parametrize("form", [sp.csc_matrix, np.array])
def test_matlab_s_version_4(a, form):
    scipy.io.savemat("s.mat", {"K": form(a), "f": B}, format="4")
    check(a, "s.mat", "s.mat")


@pytest.mark.parametrize("name", ["hdf5storage.mat", "petsc.bin"])
def test_files_of_other_programs_also_through_pipes_and_gzip(name):
    a, b = np.array([[2.0, 1], [0, 4]]), np.array([3.0, 4])
    check(a, DATA / name, DATA / name, b)
    check(a, "-", DATA / name, b, given=gzip.compress((DATA / name).read_bytes()))


def test_a_matlab_file_s_version_is_not_in_its_text():
    given = b"MATLAB 7.0 MAT-file" + (DATA / "hdf5storage.mat").read_bytes()[19:]
    np.save("b.npy", B[:2])
    check(np.array([[2.0, 1], [0, 4]]), "-", b=B[:2], given=given)


def test_logical_matrices():
    a = np.array([[1, 0, 1], [0, 1, 0], [0, 0, 1]], bool)
    check(a, DATA / "octave_logical.mat", DATA / "octave_logical.mat", B[:3])
    assert "double(A)" in refusal(DATA / "octave_logical_field.mat")
    for form in (sp.csc_matrix, np.array):
        for packed in (False, True):
            scipy.io.savemat("s.mat", {"A": form(a), "b": B[:3]}, do_compression=packed)
            check(a, "s.mat", "s.mat", B[:3])


def test_matlab_s_block_with_no_name_is_no_variable(tmp_path):
    scipy.io.savemat("s.mat", {"x": np.ones((1, 4), np.uint8)})
    named = (tmp_path / "s.mat").read_bytes()
    (tmp_path / "s.mat").write_bytes(named.replace(b"\1\0\1\0x\0\0\0", b"\1\0\0\0\0\0\0\0"))
    np.save("a.npy", REAL)
    assert "no matrix of numbers" in refusal("a.npy", "s.mat")


def test_an_archive_with_coords():
    a = sp.coo_matrix(REAL)
    np.savez("a.npz", format="coo", shape=a.shape, data=a.data, coords=[a.row, a.col])
    np.savez("b.npz", format="coo", shape=[4], data=B[::-1], coords=[[3, 2, 1, 0]])
    check(REAL, "a.npz", "b.npz")


def test_a_variable_is_chosen_by_its_usual_name_or_by_the_user():
    scipy.io.savemat("p.mat", {"Problem": {"A": sp.csc_matrix(REAL), "b": B[:, None], "Z": np.eye(4)}})
    check(REAL, "p.mat", "p.mat")
    for name, save in (("s.mat", scipy.io.savemat), ("s.npz", lambda name, parts: np.savez(name, **parts))):
        save(name, {"K": REAL, "M": 2 * REAL})
        assert '"K" (4 by 4), "M" (4 by 4)' in refusal(name)
        assert 'no variable "C"' in refusal(f"{name}:C")
        check(2 * REAL, f"{name}:M")


def test_containers_come_through_pipes_and_gzip(tmp_path):
    sp.save_npz("a.npz", sp.csr_matrix(REAL))
    scipy.io.savemat("a.mat", {"A": REAL})
    for name in ("a.npz", "a.mat"):
        check(REAL, "-", given=gzip.compress((tmp_path / name).read_bytes()))


@both_kinds
def test_text_that_numpy_and_scipy_write_and_read(a):
    np.savetxt("a.txt", a)
    scipy.io.mmwrite("a.mtx", sp.coo_matrix(a))
    scipy.io.hb_write("a.rua", sp.csc_matrix(REAL))
    sides = np.c_[B, -B[::-1]]
    np.save("c.npy", sides)
    for matrix, name in ((a, "a.txt"), (a, "a.mtx"), (REAL, "a.rua")):
        check(matrix, name, "c.npy", sides)
    for name, load in (
        ("x.mtx", scipy.io.mmread),
        ("x.csv", lambda name: np.loadtxt(name, complex, delimiter=",")),
    ):
        assert run("a.mtx", "c.npy", "-o", name).returncode == 0
        assert np.allclose(load(name), np.linalg.solve(a, sides))


def test_a_pickle_or_a_damaged_file_is_refused(tmp_path):
    np.save("a.npy", sp.csr_matrix(REAL))
    assert "save_npz" in refusal("a.npy")
    np.save("a.npy", REAL * np.nan)
    assert "not a finite" in refusal("a.npy")
    np.savez("a.npz", format="csr", shape=[2, 2], data=[1.0, 2], indices=[0, 2], indptr=[0, 1, 2])
    assert "damaged" in refusal("a.npz")
    np.save("a.npy", REAL)
    scipy.io.savemat("a.mat", {"A": REAL})
    scipy.io.savemat("z.mat", {"A": sp.csc_matrix(REAL)}, do_compression=True)
    for name in ("a.npy", "a.npz", "a.mat", "z.mat"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-24])
        assert "truncated" in refusal(name)


@pytest.mark.parametrize("flag", ["--transpose", "--conjugate-transpose"])
@both_kinds
def test_a_wide_matrix_is_transposed_before_b_is_matched_with_it(a, flag):
    scipy.io.mmwrite("a.mtx", sp.coo_matrix(a[:3]))
    assert run("a.mtx", "b.npy", flag, "-o", "x.npy").returncode == 0
    tall = a[:3].T if flag == "--transpose" else a[:3].conj().T
    assert np.allclose(np.load("x.npy"), np.linalg.lstsq(tall, B, rcond=None)[0])
