"""Rows of the performance table for fitting a series' covariance."""

from timing import bh_seconds, compare, one_draw, seconds

import bsdlib

FIFTH_ORDER = [0.45, 0.25, 0.15, 0.08, 0.05]


def fitted_covariances():
    for model, cov, noise in [
        ("AR1", bsdlib.AR1(10**6, 0.7), "AR(1) 0.7, n = 10⁶"),
        ("MA1", bsdlib.MA1(10**6, -0.3), "MA(1) −0.3, n = 10⁶"),
        ("MA1", bsdlib.MA1(10**6, -0.5), "differences, n = 10⁶"),
        ("AR", bsdlib.AR(10**5, FIFTH_ORDER), "AR(5), n = 10⁵"),
    ]:
        x = one_draw(cov)
        ours = seconds(lambda x=x, model=model: bsdlib.fit_covariance(x, model), 2)
        case = f'`fit_covariance(x, "{model}")` on {noise}'
        yield compare(case, ours, "scipy's BH", bh_seconds(x))


def higher_orders():
    for coefficients in (FIFTH_ORDER, [0.03] * 30):
        cov = bsdlib.AR(10**5, coefficients)
        x = one_draw(cov)
        ours = seconds(lambda x=x, cov=cov: bsdlib.bsd(x, cov), 2)
        case = f"`AR` of order {cov.order}, n = 10⁵, fitted prior"
        yield compare(case, ours, "scipy's BH", bh_seconds(x))
