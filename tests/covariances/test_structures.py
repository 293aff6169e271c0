import pickle
import tracemalloc

import numpy as np
import pytest
from cases import PRIOR, STRUCTURE_NAMES, assert_path, structures
from numpy.testing import assert_allclose, assert_array_equal

import bsdlib

each_structure = pytest.mark.parametrize("name", STRUCTURE_NAMES)


@each_structure
@pytest.mark.parametrize("n", [1, 2, 9, 150])
def test_structures_match_the_dense_engine(name, n):
    structure, matrix = structures(n)[name]
    assert_allclose(structure.to_dense(), matrix, rtol=1e-12, atol=1e-14)
    assert_allclose(structure.diagonal(), matrix.diagonal())
    dense, rng = bsdlib.Dense(matrix), np.random.default_rng(0)
    draws, _ = bsdlib.draw(dense, 4, **PRIOR)
    nothing, everything = np.zeros(n), rng.normal(size=n) * 1e6
    tied = rng.choice([-4.0, 0.0, 4.0], n), np.full(n, 9.0)
    for x in (*draws, nothing, everything, *tied):
        for run in (lambda *a: bsdlib.bsd(*a, **PRIOR), bsdlib.mrd):
            assert_path(run(x, structure), run(x, dense), 1e-6)
    assert not bsdlib.mrd(nothing, structure).rejected.any()
    assert bsdlib.mrd(everything, structure).rejected.all()


@each_structure
def test_accepted_hypotheses_report_the_same_statistics(name):
    structure, matrix = structures(30)[name]
    x = bsdlib.draw(matrix, 1, **PRIOR)[0][0]
    ours, dense = (bsdlib.mrd(x, c).to_frame().statistic for c in (structure, matrix))
    assert_allclose(ours.to_numpy(float), dense.to_numpy(float), atol=1e-6)


@each_structure
def test_omitting_is_testing_the_submatrix(name):
    structure, matrix = structures(40)[name]
    x = bsdlib.draw(matrix, 1, **PRIOR)[0][0]
    x[[0, 5, 6, 7, 20, 22, 39]] = np.nan
    keep = np.flatnonzero(~np.isnan(x))
    expected = bsdlib.mrd(x[keep], matrix[np.ix_(keep, keep)], critical=0)
    result = bsdlib.mrd(x, structure, critical=0, nan_policy="omit")
    assert_path(result, (keep[expected.order], expected.statistic), 1e-6)
    subset = structure._subset(~np.isnan(x))
    assert_allclose(subset.to_dense(), matrix[np.ix_(keep, keep)], atol=1e-12)
    identity = subset._dense_precision() @ subset.to_dense()
    assert_allclose(identity, np.eye(keep.size), atol=1e-6)


@each_structure
@pytest.mark.parametrize("gaps", [[], [0, 5, 6, 7, 20, 22, 39]])
def test_a_window_is_the_submatrix(name, gaps):
    structure, matrix = structures(40)[name]
    if gaps:
        keep = ~np.isin(np.arange(40), gaps)
        structure, matrix = structure._subset(keep), matrix[np.ix_(keep, keep)]
    for start, stop in [(0, structure.n), (3, 19), (14, 15), (25, structure.n)]:
        window, part = structure._window(start, stop), matrix[start:stop, start:stop]
        assert_allclose(window.to_dense(), part, atol=1e-12)
        x = np.cos(np.arange(start, stop))
        assert_allclose(part @ window._score(x)[0], x, atol=1e-6)


@each_structure
def test_any_entries_can_be_read_and_none_lie_beyond_the_reach(name):
    structure, matrix = structures(150)[name]
    keep = np.arange(150) % 7 > 0
    structure, matrix = structure._subset(keep), matrix[np.ix_(keep, keep)]
    rows, columns = np.random.default_rng(0).integers(structure.n, size=(2, 60))
    entries = structure._submatrix(rows, columns)
    assert_allclose(entries, matrix[np.ix_(rows, columns)], atol=1e-12)
    low, high = structure._reach(60, 63)
    outside = np.delete(matrix[60:63], np.arange(low, high), axis=1)
    assert 0 <= low <= 60 and 63 <= high <= structure.n
    assert (np.abs(outside) < 1e-16).all()


def test_the_reach_is_short_where_correlations_die_out():
    blocks = bsdlib.BlockDiagonal(np.tile(np.eye(5) + 1, (200, 1, 1)))
    assert blocks._reach(503, 506) == (500, 510)
    assert bsdlib.MA1(1000, 0.4)._reach(500, 501) == (499, 502)
    for chain in (bsdlib.AR1(1000, -0.5), bsdlib.AR(1000, [0.5])):
        assert chain._reach(500, 501) == (500 - 56, 501 + 56)  # 2⁻⁵⁷ < 1e-17


@each_structure
def test_samples_whiten_to_the_identity(name):
    structure, matrix = structures(6)[name]
    draws = structure.sample(40_000, rng=1)
    white = np.linalg.solve(np.linalg.cholesky(matrix), draws.T)
    assert_allclose(white @ white.T / 40_000, np.eye(6), atol=5 * np.sqrt(2 / 40_000))
    assert_array_equal(pickle.loads(pickle.dumps(structure)).sample(40_000, 1), draws)


each_large_structure = pytest.mark.parametrize(
    "make",
    [
        lambda n: bsdlib.AR(n, [0.5, 0.2]),
        lambda n: bsdlib.Intraclass(n, 0.5),
        lambda n: bsdlib.AR1(n, 0.5),
        lambda n: bsdlib.MA1(n, 0.3),
        lambda n: bsdlib.BlockDiagonal(np.broadcast_to(np.eye(5) + 1, (n // 5, 5, 5))),
        lambda n: bsdlib.Factor(np.ones(n), np.ones((n, 2))),
    ],
)


@each_large_structure
def test_no_structure_forms_a_matrix(make):
    def run(n):
        cov = make(n)
        x = cov.sample(1)[0]
        x[::1000] += 20
        assert (
            bsdlib.bsd(x, cov, signal_prob=1e-3, signal_var=10).rejected[::1000].all()
        )
        return cov

    run(10)  # Compiling allocates too.
    tracemalloc.start()
    cov = run(50_000)
    with pytest.raises(ValueError, match=r"20\.0 GB.*AR1.*BSDLIB_DENSE_LIMIT=50000"):
        cov.to_dense()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 8 * 50_000


@each_large_structure
def test_a_window_needs_no_memory_in_proportion_to_n(make):
    cov, x = make(50_000), np.ones(21)
    cov._window(2, 23)._score(x)  # Compiling allocates too.
    tracemalloc.start()
    cov._window(49_002, 49_023)._score(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cov.n


def test_a_huge_matrix_is_refused_before_it_is_copied():
    from scipy import sparse

    for matrix in (np.broadcast_to(1.0, (10**6, 10**6)), sparse.eye(10**6)):
        with pytest.raises(ValueError, match="8,000.0 GB"):
            bsdlib.Dense(matrix)


def test_the_dense_limit_can_be_moved(monkeypatch):
    monkeypatch.setenv("BSDLIB_DENSE_LIMIT", "3")
    assert bsdlib.AR1(3, 0.5).to_dense().shape == (3, 3)
    with pytest.raises(ValueError, match="The limit is n = 3"):
        bsdlib.Dense(np.eye(4))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bsdlib.Intraclass(5, -0.25), r"\(-0.25, 1\)"),
        (lambda: bsdlib.Intraclass(5, 1), r"\(-0.25, 1\)"),
        (lambda: bsdlib.AR1(5, -1), r"\(-1, 1\)"),
        (lambda: bsdlib.AR1(5, 1 - 1e-15), "singular to float64"),
        (lambda: bsdlib.MA1(5, 0.6), r"\(-0.57735\d*, 0.57735\d*\)"),
        (lambda: bsdlib.AR1(2.5, 0), "n must be an integer"),
        (lambda: bsdlib.AR1(3, np.nan), "rho must be finite"),
        (lambda: bsdlib.AR1(3, 0, sd=0), "sd must be positive"),
        (lambda: bsdlib.AR1(3, 0, sd=[1, -1, 1]), "sd.*position 1"),
        (lambda: bsdlib.AR1(3, 0, sd=[1, 1]), "sd has length 2"),
        (lambda: bsdlib.Factor([1, 0], [1, 1]), "diagonal.*position 1"),
        (lambda: bsdlib.Factor([1, 1], [[1, 1]]), "loadings must have one row"),
        (lambda: bsdlib.Factor([1e-14, 1], [1, 1]), "too small for float64"),
        (lambda: bsdlib.BlockDiagonal(np.eye(3)), "sequence of square matrices"),
        (lambda: bsdlib.BlockDiagonal([[[1]], [[1, 2]]]), r"blocks\[1\].*square"),
        (lambda: bsdlib.BlockDiagonal([[[1]], [[np.inf]]]), r"blocks\[1\].*finite"),
        (lambda: bsdlib.BlockDiagonal([[[1]], np.ones((2, 2))]), "1 and 2 are dupl"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
