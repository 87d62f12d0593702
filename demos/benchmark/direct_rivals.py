"""gabp's methods and the direct rivals behind one interface: set up, load new values, and solve."""

import ctypes
import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse


class DirectSolver:
    """A rival gets each matrix in its own format, and that conversion is not timed."""

    # A loop is cut short after so many seconds, and its remaining steps count as a late one.
    loop_seconds = 2.0

    def __init__(self, a: Any, symmetric: bool) -> None:
        raise NotImplementedError

    @classmethod
    def open_library(cls) -> None:
        raise NotImplementedError

    @staticmethod
    def converted(a: Any, symmetric: bool) -> Any:
        return a

    def load(self, a: Any) -> None:
        raise NotImplementedError

    def solve(self, b: Any) -> Any:
        raise NotImplementedError


def pointer_to(array: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Gabp(DirectSolver):
    package: Any
    method = "direct"

    def __init__(self, a: Any, symmetric: bool) -> None:
        self.solver = self.package.Solver(a, method=self.method, threads=2)

    @classmethod
    def open_library(cls) -> None:
        import gabp

        cls.package = gabp

    def load(self, a: Any) -> None:
        self.solver.set_matrix(a)

    def solve(self, b: Any) -> Any:
        return self.solver.solve(b).x


class Auto(Gabp):
    """Its loops run for long enough to see it change its method."""

    method, loop_seconds = "auto", 4.0


class Krylov(Gabp):
    method, loop_seconds = "krylov", 0.5


class Multilevel(Gabp):
    method, loop_seconds = "multilevel", 0.5


class Klu(DirectSolver):
    """New values keep its pivots, by klu_refactor."""

    library: Any

    def __init__(self, a: Any, symmetric: bool) -> None:
        # More than room enough for klu_common.
        self.common = ctypes.create_string_buffer(1024)
        self.library.klu_defaults(self.common)
        pattern = pointer_to(a.indptr), pointer_to(a.indices)
        self.symbolic = ctypes.c_void_p(self.library.klu_analyze(a.shape[0], *pattern, self.common))
        self.numeric = ctypes.c_void_p(
            self.library.klu_factor(*pattern, pointer_to(a.data), self.symbolic, self.common)
        )

    @classmethod
    def open_library(cls) -> None:
        cls.library = ctypes.CDLL("libklu.so")
        cls.library.klu_analyze.restype = cls.library.klu_factor.restype = ctypes.c_void_p

    @staticmethod
    def converted(a: Any, symmetric: bool) -> Any:
        return a.tocsc()

    def load(self, a: Any) -> None:
        arrays = map(pointer_to, (a.indptr, a.indices, a.data))
        self.library.klu_refactor(*arrays, self.symbolic, self.numeric, self.common)

    def solve(self, b: Any) -> Any:
        x = b.copy()
        self.library.klu_solve(self.symbolic, self.numeric, len(x), 1, pointer_to(x), self.common)
        return x

    def __del__(self) -> None:
        self.library.klu_free_numeric(ctypes.byref(self.numeric), self.common)
        self.library.klu_free_symbolic(ctypes.byref(self.symbolic), self.common)


class Pardiso(DirectSolver):
    """MKL's, which PyPI installs beside this interpreter. A symmetric matrix is first taken for definite."""

    DEFINITE, INDEFINITE, GENERAL = 2, -2, 11
    ANALYSE_AND_FACTOR, FACTOR, SOLVE, RELEASE = 12, 22, 33, -1
    library: Any
    symmetric_kind = DEFINITE

    def __init__(self, a: Any, symmetric: bool) -> None:
        self.a = a
        if not self.start(self.symmetric_kind if symmetric else self.GENERAL) and self.kind == self.DEFINITE:
            self.run(self.RELEASE)
            Pardiso.symmetric_kind = self.INDEFINITE
            self.start(self.INDEFINITE)

    def start(self, kind: int) -> bool:
        self.kind, self.state, self.iparm = kind, np.zeros(64, np.intp), np.zeros(64, np.int32)
        self.library.pardisoinit(
            pointer_to(self.state), ctypes.byref(ctypes.c_int(kind)), pointer_to(self.iparm)
        )
        indices_from_zero, scaling, matching = 34, 10, 12
        self.iparm[
            [indices_from_zero, scaling, matching] if kind == self.INDEFINITE else indices_from_zero
        ] = 1
        return self.run(self.ANALYSE_AND_FACTOR)

    def run(self, phase: int, *vectors: Any) -> bool:
        numbers = np.array([1, self.kind, phase, self.a.shape[0], 0, 0], np.int32)
        one, kind, step, rows, silent, error = (pointer_to(numbers[k:]) for k in range(len(numbers)))
        matrix = map(pointer_to, (self.a.data, self.a.indptr, self.a.indices))
        b, x = map(pointer_to, vectors) if vectors else (None, None)
        self.library.pardiso(
            pointer_to(self.state),
            one,
            one,
            kind,
            step,
            rows,
            *matrix,
            None,
            one,
            pointer_to(self.iparm),
            silent,
            b,
            x,
            error,
        )
        return bool(numbers[-1] == 0)

    @classmethod
    def open_library(cls) -> None:
        cls.library = ctypes.CDLL(str(next(Path(sys.prefix).glob("lib/libmkl_rt.so*"))))
        cls.library.MKL_Set_Num_Threads(2)

    @staticmethod
    def converted(a: Any, symmetric: bool) -> Any:
        """Of a symmetric matrix it takes the upper triangle, which must store the whole diagonal."""
        if not symmetric:
            return a
        upper, diagonal = scipy.sparse.triu(a, 1, "coo"), np.arange(a.shape[0])
        places = np.append(upper.row, diagonal), np.append(upper.col, diagonal)
        return scipy.sparse.csr_matrix((np.append(upper.data, a.diagonal()), places), a.shape)

    def load(self, a: Any) -> None:
        self.a = a
        self.run(self.FACTOR)

    def solve(self, b: Any) -> Any:
        x = np.zeros(len(b))
        self.run(self.SOLVE, b, x)
        return x

    def __del__(self) -> None:
        self.run(self.RELEASE)


class Cholmod(DirectSolver):
    """Through PETSc, which keeps the analysis for as long as the pattern stays."""

    PACKAGE, KIND = "cholmod", "cholesky"
    petsc: Any

    def __init__(self, a: Any, symmetric: bool) -> None:
        if self.KIND == "cholesky" and not symmetric:
            sys.exit("failed")
        self.values = a.data.copy()
        self.matrix = self.petsc.Mat().createAIJWithArrays(a.shape, (a.indptr, a.indices, self.values))
        self.inverse = self.petsc.PC().create()
        self.inverse.setType(self.KIND)
        self.inverse.setFactorSolverType(self.PACKAGE)
        self.inverse.setOperators(self.matrix)
        self.inverse.setUp()

    @classmethod
    def open_library(cls) -> None:
        import petsc

        cls.petsc = petsc.PETSc

    def load(self, a: Any) -> None:
        self.values[:] = a.data
        self.matrix.assemble()
        self.inverse.setUp()

    def solve(self, b: Any) -> Any:
        x = np.zeros(len(b))
        self.inverse.apply(self.petsc.Vec().createWithArray(b), self.petsc.Vec().createWithArray(x))
        return x


class Umfpack(Cholmod):
    PACKAGE, KIND = "umfpack", "lu"


SOLVERS: dict[str, type[DirectSolver]] = {
    "direct": Gabp,
    "auto": Auto,
    "krylov": Krylov,
    "multilevel": Multilevel,
    "PARDISO": Pardiso,
    "KLU": Klu,
    "CHOLMOD": Cholmod,
    "UMFPACK": Umfpack,
}
