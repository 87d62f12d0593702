"""What the package raises and warns of."""

from collections.abc import Iterator
from contextlib import contextmanager

from . import _core
from ._results import Result
from ._wording import in_keywords


class NotConverged(RuntimeError):
    """The solve fell short. `result` has the best estimate, and says why."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"not converged ({self.result.status}): {self.result.hint}"


class ClusterError(RuntimeError):
    """A worker could not be reached at the start or refused the job, or no worker is left."""


class AccuracyWarning(RuntimeWarning):
    """The solve converged, but x may be poor or not unique."""


@contextmanager
def python_errors() -> Iterator[None]:
    try:
        yield
    except _core.InputError as error:
        raise ValueError(in_keywords(str(error))) from None
    except _core.ClusterError as error:
        raise ClusterError(in_keywords(str(error))) from None
    except _core.Error as error:
        raise RuntimeError(in_keywords(str(error))) from None
