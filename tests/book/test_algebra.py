"""Second checks of the book's algebra, which are too long or too dull for its pages."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from sympy.polys.matrices import DomainMatrix

import bsdlib

V, d, p, y = sp.symbols("V d p y", positive=True)
ODDS = p / (1 - p) / sp.sqrt(1 + V * d) * sp.exp(V * y**2 / (2 * (1 + V * d)))
PRIOR = {"signal_prob": 0.1, "signal_var": 10}


def identities(n, j):
    """The name, left side and right side of each result of the paper's Section 4.

    Every entry is a symbol. To keep to polynomials, an inverse is written as the
    adjugate over the determinant, and the denominators are multiplied away.
    """
    sigma = sp.Matrix(n, n, lambda a, b: sp.Symbol(f"s{min(a, b)}{max(a, b)}"))
    off = sigma + V * sp.diag(*[sp.Symbol(f"nu{i}") * int(i != j) for i in range(n)])
    x = sp.Matrix(sp.symbols(f"x:{n}"))
    ring = sp.ZZ[sorted(off.free_symbols | x.free_symbols, key=str)]
    parts = off, off + V * sp.diag(*sp.eye(n)[j, :]), x
    off, on, x = (DomainMatrix.from_Matrix(m).convert_to(ring) for m in parts)
    var, adjugate, det = ring(V), off.adjugate(), off.det()
    b, y, rest = adjugate[:, j], adjugate * x, [i for i in range(n) if i != j]
    inner, edge = off.extract(rest, rest), off.extract(rest, [j])
    slopes, one = inner.adjugate() * edge, DomainMatrix.eye(1, ring)

    fall = adjugate * on.det() - on.adjugate() * det
    yield "Lemma 4.1", fall, b * b.transpose() * var
    yield "Lemma 4.2", one * on.det(), one * det + b[j, :] * var
    yield (
        "Lemma 4.3",
        one * det,
        off[j, :][:, j] * inner.det() - edge.transpose() * slopes,
    )
    yield "Lemma 4.3", b[j, :], one * inner.det()
    yield "Lemma 4.3", b.extract(rest, [0]), -slopes
    yield "Theorem 4.1", x.transpose() * fall * x, y[j, :] ** 2 * var
    block = inner.adjugate() * det + slopes * slopes.transpose()
    yield "Lemma A.2", adjugate.extract(rest, rest) * inner.det(), block
    if j == 0:  # Woodbury's identity has no j. Here A is x, and C is 1 / V.
        whole = off + x * x.transpose() * var
        k = whole.det()
        yield "Woodbury", one * k, one * det + x.transpose() * y * var
        yield "Woodbury", whole.adjugate() * det, adjugate * k - y * y.transpose() * var


@pytest.mark.parametrize(("n", "j"), [(n, j) for n in (2, 3, 4) for j in range(n)])
def test_the_identities_hold_entry_by_entry(n, j):
    for name, left, right in identities(n, j):
        assert not left.is_zero_matrix and (left - right).is_zero_matrix, name


def density(values, matrix):
    return sp.exp(-values.dot(matrix.inv() * values) / 2) / sp.sqrt(matrix.det())


def test_the_precision_form_is_the_definition_and_the_engines_statistic():
    sigma = sp.Matrix([[4, 2, 1, 0], [2, 3, -1, 1], [1, -1, 5, 2], [0, 1, 2, 6]]) / 4
    x, exact_prior = sp.Matrix([1, -5, 9, 7]), {p: sp.Rational(1, 10), V: 10}
    result = bsdlib.bsd(np.array(x, float).ravel(), np.array(sigma, float), **PRIOR)
    remaining, winners = [0, 1, 2, 3], []
    for _ in result.statistic:
        null, values, odds = sigma[remaining, remaining], x[remaining, :], []
        for j in range(len(remaining)):
            slab = null + 10 * sp.diag(*sp.eye(len(remaining))[j, :])
            point = {d: null.inv()[j, j], y: (null.inv() * values)[j]}
            odds.append(ODDS.subs(exact_prior | point))
            defined = density(values, slab) / density(values, null) / 9
            assert sp.simplify(odds[j] / defined) == 1
        winners.append(float(sp.log(max(odds))))
        remaining.pop(odds.index(max(odds)))
    assert len(winners) > 2 and np.allclose(winners, result.statistic, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
def test_a_dense_enough_prior_rejects_even_a_zero():
    (boundary,) = sp.solve(ODDS.subs({y: 0, d: 1, V: 10}) - 1, p)
    assert sp.simplify(boundary / (1 - boundary) - sp.sqrt(11)) == 0
    for step in (-1e-6, 1e-6):
        result = bsdlib.bsd(
            [0], [[1]], signal_prob=float(boundary) + step, signal_var=10
        )
        assert result.rejected[0] == (step > 0)


@pytest.mark.parametrize(("rho", "has_gap"), [(0, False), (0.5, True)])
def test_bh_has_gaps_only_when_the_tests_are_correlated(rho, has_gap):
    pair, steps = bsdlib.Intraclass(2, rho), np.linspace(-2.5, 2.5, 126)
    scans = [
        bsdlib.scan_line(bsdlib.bh, [0, other], pair, 0, r=steps)
        for other in (-2.56, -1.7, -1.6, 0)
    ]
    assert any(not scan.is_interval for scan in scans) == has_gap


def test_a_single_test_accepts_up_to_its_critical_value():
    c = np.sqrt(11 / 10 * (2 * np.log(9) + np.log(11)))
    assert np.allclose(bsdlib.acceptance_interval([0], [[1]], 0, **PRIOR), (-c, c))


def test_the_t_statistic_is_a_ratio_of_scipys_densities():
    cov, x = bsdlib.AR1(6, 0.7).to_dense(), np.array([0.3, 9, -0.4, 0.2, -25, 0.5])
    result = bsdlib.bsd(x, cov, **PRIOR, df=3)
    left, winners, by_scipy = list(range(6)), [], []
    for _ in result.statistic:
        shape = cov[np.ix_(left, left)]
        null = stats.multivariate_t.logpdf(x[left], shape=shape, df=3)
        slabs = [shape + 10 * np.diag(u) for u in np.eye(len(left))]
        signal = [stats.multivariate_t.logpdf(x[left], shape=s, df=3) for s in slabs]
        by_scipy.append(special.logit(0.1) + max(signal) - null)
        winners.append(left.pop(np.argmax(signal)))
    assert np.allclose(result.statistic, by_scipy)
    assert result.order.tolist() == winners[:-1] == [4, 1]


def test_the_t_statistic_is_bounded():
    """As x grows, the Bayes factor tends to (1 + V d) ** ((df + m - 1) / 2)."""
    result = bsdlib.bsd([1e6, 0.3, -0.5], np.eye(3), **PRIOR, df=3)
    assert np.isclose(result.statistic[0], special.logit(0.1) + 5 / 2 * np.log(11))


@pytest.mark.parametrize("j", range(5))
def test_an_ma1_residual_joins_an_elimination_from_each_end(j):
    rho, x = sp.Symbol("rho"), sp.Matrix(sp.symbols("x:5"))
    precision = sp.Matrix(5, 5, lambda a, b: {0: 1, 1: rho}.get(abs(a - b), 0)).inv()

    def eliminate(values):
        """The last value's residual given those before it, and its variance."""
        e, v = values[0], 1
        for value in values[1:]:
            e, v = value - rho * e / v, 1 - rho**2 / v
        return e, v

    e_before, v_before = eliminate(x[: j + 1])
    e_after, v_after = eliminate(x[j:][::-1])
    e, v = e_before + e_after - x[j], v_before + v_after - 1
    assert sp.factor(e - (precision * x)[j] / precision[j, j]) == 0
    assert sp.factor(v - 1 / precision[j, j]) == 0


def test_a_removal_updates_only_the_factors_small_inverse():
    """With Σ = I + L Lᵀ and K = I + Lᵀ L, a removal takes one row out of L."""
    k, row, row_t = sp.symbols("K L_j L_j^T", commutative=False)
    product = (k - row * row_t) * (k**-1 + k**-1 * row * row_t * k**-1 / d)
    assert sp.expand(sp.expand(product).subs(row_t * k**-1 * row, 1 - d)) == 1


def test_an_ar1_residual_needs_only_its_two_neighbours():
    """Correlations multiply along a chain, so five tests stand for any number."""
    _, left, right, _ = links = sp.symbols("rho:4")
    chain = sp.Matrix(5, 5, lambda i, j: sp.prod(links[min(i, j) : max(i, j)]))
    scale = 1 - left**2 * right**2
    slopes = left * (1 - right**2) / scale, right * (1 - left**2) / scale
    covariances = chain * sp.Matrix([0, -slopes[0], 1, -slopes[1], 0])
    variance = (1 - left**2) * (1 - right**2) / scale
    assert sp.simplify(covariances - sp.Matrix([0, 0, variance, 0, 0])).is_zero_matrix


def test_summation_by_parts_bounds_what_by_spends():
    chance, level = (0, *sp.symbols("F1:4")), sp.Symbol("alpha")
    direct = sum((chance[k] - chance[k - 1]) / k for k in (1, 2, 3))
    by_parts = chance[3] / 3 + chance[1] / (1 * 2) + chance[2] / (2 * 3)
    thresholds = {chance[k]: level * k / (3 * sp.harmonic(3)) for k in (1, 2, 3)}
    assert sp.expand(direct - by_parts) == 0
    assert by_parts.subs(thresholds) == level / 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bsdlib.BsdWarning")
@pytest.mark.parametrize("size", [5, 50])
def test_bsd_leads_in_the_block_design_whatever_the_size(size):
    """As with blocks of ten, only MRD at p = 0.21 keeps up."""
    block = bsdlib.Intraclass(size, 0.5).to_dense()
    design = {size: bsdlib.BlockDiagonal([block] * (200 // size))}
    table = bsdlib.simulate(design, [0.06, 0.21, 0.61], replicates=500)
    rivals = table.set_index(["procedure", "signal_prob"]).sort_index().drop("BSD")
    excess = rivals["misclassification_diff"] / rivals["misclassification_diff_se"]
    assert (excess.drop(("MRD", 0.21)) > 3).all()
