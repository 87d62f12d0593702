import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp

import gabp

A = sp.diags([-1.0, 2.5, -1.0], [-1, 0, 1], shape=(10, 10)).toarray()
B = np.arange(10.0)


def rows_of(mask):
    return sp.csc_matrix(A * mask[:, None])


def pair(**options):
    left = np.arange(10) < 4
    first = gabp.Peer(rows_of(left), B[left], **options)
    return first, gabp.Peer(rows_of(~left), B, neighbours=[first.address], **options)


def test_two_peers_find_x_and_its_variances():
    first, second = pair()
    with first, second:
        results = first.solve(), second.solve()
        assert [(each.status, each.method, each.actors) for each in results] == [("converged", "gabp", 2)] * 2
        assert np.allclose(np.r_[results[0].x, results[1].x], np.linalg.solve(A, B))
        assert list(second.rows) == list(range(4, 10))
        variances = second.variances([9, 4])
        assert variances.exact
        assert np.allclose(variances.values, np.linalg.inv(A).diagonal()[[9, 4]])
    with pytest.raises(ValueError, match="closed"):
        first.means()


def test_following_peers_take_changes_and_miss_one_that_leaves():
    first, second = pair(follow=True, wait=0.2)
    a, b = A.copy(), B.copy()
    b[5], a[6, 1] = 40, 0.5
    second.set_b(5, 40)
    second.set_a(6, 1, 0.5)
    while not second.status().converged:
        second.means()
    assert np.allclose(second.means([5]), np.linalg.solve(a, b)[5])
    with pytest.raises(ValueError, match=f"owned by {first.address}"):
        second.set_b(0, 1)
    first.close()
    while second.status().converged:
        second.means()
    with pytest.raises(gabp.ClusterError, match="needs row 2"):
        second.solve()
    assert second.status().missing == [first.address]


def test_a_signal_ends_a_wait_and_leaves_the_peer_usable():
    peer = gabp.Peer(rows_of(np.arange(10) < 4), B)
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        peer.solve()
    variances = peer.variances()
    assert (variances.status, variances.exact) == ("converged", False)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ((A * 1j, B), {}, ValueError, "complex"),
        ((A, np.ones((10, 2))), {}, ValueError, "one right-hand side"),
        ((A, B[:3]), {}, ValueError, "b has 3 values"),
        ((sp.csc_matrix([[1, np.nan], [0, 1]]), B[:2]), {}, ValueError, r"entry \(0, 1\)"),
        ((A, B), {"neighbors": []}, TypeError, "did you mean 'neighbours'"),
        ((A, B), {"follow": "no"}, ValueError, "True or False"),
        ((A, B), {"link_timeout": 0}, ValueError, "link_timeout is 0"),
        (
            (A, B),
            {"listen": "0.0.0.0:0"},
            ValueError,
            "tls_certificate, tls_key and tls_authority, or insecure",
        ),
    ],
)
def test_bad_input_is_named(arguments, options, error, words):
    with pytest.raises(error, match=words):
        gabp.Peer(*arguments, **options)
