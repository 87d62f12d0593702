"""Solves sparse linear systems A x = b by Gaussian belief propagation."""

from ._core import version as __version__
from ._errors import AccuracyWarning, ClusterError, NotConverged
from ._peer import Peer
from ._results import (
    Covariances,
    Inertia,
    JointCovariance,
    LogDeterminant,
    PeerStatus,
    Progress,
    Result,
    Samples,
    Variances,
)
from ._solver import Solver, solve

__all__ = [
    "AccuracyWarning",
    "ClusterError",
    "Covariances",
    "Inertia",
    "JointCovariance",
    "LogDeterminant",
    "NotConverged",
    "Peer",
    "PeerStatus",
    "Progress",
    "Result",
    "Samples",
    "Solver",
    "Variances",
    "__version__",
    "solve",
]
