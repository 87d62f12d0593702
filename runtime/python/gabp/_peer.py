"""A process's own rows of a system that it solves together with others."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import CompressedRows, numbers, packed
from ._errors import warned
from ._options import PeerOptions, checked, chosen_rows, for_library, real, whole
from ._results import PeerStatus, Result, Variances, fields_of, result_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Peer:
    """Owns the rows of a real matrix that have entries, and finds their x with the peers that own the rest.

    Rows and columns have the numbers that all peers use. b has a value for each owned row, or for every row.
    The peer works in the background until it is closed, and any thread may call it.
    """

    def __init__(self, rows: Any, b: ArrayLike, **options: Unpack[PeerOptions]) -> None:
        settings = for_library(checked(options, PeerOptions.__annotations__))
        matrix, side = CompressedRows(rows), numbers("b", b)
        if matrix.is_complex or side.dtype.kind == "c":
            raise ValueError("the system is complex, but peers take real ones")
        if side.ndim != 1 and side.shape[1:] != (1,):
            raise ValueError(f"b has the shape {side.shape}, but a peer takes one right-hand side")
        self._core = _core.Peer(matrix.real_part(), packed(side, np.float64), settings)
        self.address = self._core.address()

    def __enter__(self) -> Peer:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Leaves the system, once the neighbours have heard any final verdict."""
        self._core.close()

    @property
    def rows(self) -> NDArray[np.int32]:
        """The rows that it owns, ascending."""
        return np.asarray(self._core.rows())

    def status(self) -> PeerStatus:
        return PeerStatus(**self._core.status())

    def solve(self) -> Result:
        """Waits until the whole system is solved, or has failed. x is that of `rows`."""
        found = self._core.solve()
        return warned(result_of(np.asarray(found[0]), *found))

    def means(self, rows: Iterable[int] | None = None) -> NDArray[np.float64]:
        """The current x in some of its rows, or in all. It waits for no neighbour."""
        return np.asarray(self._core.means(chosen_rows(rows).tolist()))

    def variances(self, rows: Iterable[int] | None = None) -> Variances:
        """Likewise. They are exact if the system has converged, and the peers form a tree."""
        return Variances(**fields_of(self._core.variances(chosen_rows(rows).tolist())))

    def set_b(self, row: int, value: float) -> None:
        """Needs `follow`. A row that nobody owns becomes this peer's."""
        self._core.set_b(whole("row", row), real("the value", value))

    def set_a(self, row: int, column: int, value: float) -> None:
        """Likewise. The entry's mirror is for its own row's owner to set."""
        self._core.set_a(whole("row", row), whole("column", column), real("the value", value))

    def connect(self, address: str) -> None:
        """Adds a neighbour to dial."""
        self._core.connect(str(address))
