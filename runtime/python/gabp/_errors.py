"""What the package raises and warns of."""

import warnings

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
    """A worker could not be reached or refused the job, no worker is left, or a peer misses a row."""


class AccuracyWarning(RuntimeWarning):
    """The solve converged, but x may be poor or not unique."""


def warned(result: Result) -> Result:
    """Call it from the function that the user called."""
    if result.warning:
        warnings.warn(result.warning, AccuracyWarning, stacklevel=3)
    return result


def _translated(kind: str, message: str) -> Exception:
    return {"input": ValueError, "cluster": ClusterError}.get(kind, RuntimeError)(in_keywords(message))


_core.set_translator(_translated)
