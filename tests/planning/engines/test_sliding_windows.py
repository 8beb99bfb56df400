import numpy as np

from powerplan.planning.engines.sliding_windows import bridge_lulls, least_behind, most_ahead


def test_each_pool_has_a_window_of_its_own_length():
    rng = np.random.default_rng(0)
    for _ in range(100):
        counts, reach = rng.integers(0, 50, (3, 12)), rng.integers(0, 15, 3)
        pools = list(zip(counts, reach, strict=True))
        assert most_ahead(counts, reach).tolist() == [[max(z[t : t + n + 1]) for t in range(12)] for z, n in pools]
        behind = [[min(z[max(t - n, 0) : t + 1]) for t in range(12)] for z, n in pools]
        assert least_behind(counts, reach).tolist() == behind


def test_short_lulls_are_bridged_from_what_runs_now_but_not_the_last():
    counts = np.array([[0, 2, 0, 0, 1, 0]] * 2)
    bridged = bridge_lulls(counts, initial=np.array([1, 3]), longest=np.array([1, 2]))
    assert bridged.tolist() == [[1, 2, 0, 0, 1, 0], [2, 2, 1, 1, 1, 0]]
