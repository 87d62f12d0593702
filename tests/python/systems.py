import numpy as np
import scipy.sparse as sp


def grid(side, shift=0.0, wind=0.0, dimensions=2):
    line = total = sp.diags([-1.0 - wind, 2 + wind + shift / dimensions, -1.0], [-1, 0, 1], (side, side))
    for _ in range(dimensions - 1):
        total = sp.kronsum(total, line)
    return sp.csr_matrix(total)


def noise(*shape, imaginary=False):
    random = np.random.default_rng(sum(shape))
    return random.standard_normal(shape) + (1j * random.standard_normal(shape) if imaginary else 0)


def error(found, right):
    assert found.shape == right.shape
    return abs(found - right).max() / abs(right).max()
