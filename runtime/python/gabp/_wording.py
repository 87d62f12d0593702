"""The library words its messages with the command's flags, which become Python's keywords here."""

import re

_KEYWORDS = {
    "--tol": "tolerance",
    "--accelerate": "acceleration",
    "--tls-cert": "tls_certificate",
    "--tls-ca": "tls_authority",
    "--variances": "variances()",
    "--variance-rows": "variances(rows=...)",
    "--variance-method": "method",
    "--variances-of": "variances(of=...)",
    "--variance-samples": "samples",
    "--joint-covariance": "joint_covariance()",
    "--samples": "sample()",
    "--inertia": "inertia()",
    "--covariances": "covariances()",
    "--log-determinant": "log_determinant()",
}
# This is a worker's own, and it is always started as a command.
_WORKER_FLAGS = {"--memory-limit"}
_VALUES = "auto|gabp|krylov|multilevel|direct|jacobi|gauss-seidel|sor|exact|bp|sampled"
_FLAG = re.compile(rf"(?<![\w-])(--[a-z]+(?:-[a-z]+)*)(?: ({_VALUES})\b)?")


def _keyword(match: re.Match[str]) -> str:
    flag, value = match.groups()
    if flag in _WORKER_FLAGS:
        return match.group()
    name = _KEYWORDS.get(flag, flag[2:].replace("-", "_"))
    return f"{name}='{value}'" if value else name


def in_keywords(text: str) -> str:
    return _FLAG.sub(_keyword, text) if "--" in text else text
