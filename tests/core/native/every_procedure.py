"""Run as a script, this writes the answers of every procedure to standard output."""

import pickle
import sys
import warnings

import numpy as np

import bsdlib

N, PRIOR = 24, {"signal_prob": 0.1, "signal_var": 10.0}


def structures(rng):
    return {
        "Intraclass": bsdlib.Intraclass(N, 0.5),
        "AR1": bsdlib.AR1(N, 0.7),
        "MA1": bsdlib.MA1(N, -0.5),
        "AR": bsdlib.AR(N, [0.5, 0.2]),
        "Dense": bsdlib.Dense(bsdlib.AR1(N, 0.7).to_dense()),
        "Dense, wide": bsdlib.Dense(np.eye(N) + 1e8),
        "Factor": bsdlib.Factor(np.ones(N), rng.normal(size=(N, 2))),
        "Factor, wide": bsdlib.Factor(np.full(N, 1e-4), rng.normal(size=(N, 2))),
    }


def answers():
    rng = np.random.default_rng(0)
    signals, covs = 6.0 * (np.arange(N) % 9 == 2), structures(rng)
    for name, cov in covs.items():
        x = cov.sample(1)[0] + signals
        x[[5, 6]] = np.nan
        for run in (bsdlib.bsd, bsdlib.mrd):
            yield (name, run.__name__), run(x, cov, nan_policy="omit")
    cov = covs["AR1"]
    x = cov.sample(1)[0] + signals
    yield "t", bsdlib.bsd(x, cov, df=5, **PRIOR)
    yield "hierarchical", bsdlib.bsd_hierarchical(x, cov, signal_vars=[4, 16])
    yield "custom", bsdlib.step_down(x, cov, lambda u, *_: u, critical=3)
    yield "information", bsdlib.bsd_from_information(x, cov.to_dense(), **PRIOR)
    yield "control_fdr", bsdlib.control_fdr(np.append(x[:-1], 1e3), cov)
    yield "control_fwer", bsdlib.control_fwer(x, cov, df=8)
    yield "max_t", bsdlib.max_t(x[:4], bsdlib.AR1(4, 0.7))
    for model in ("AR", "MA1"):
        yield f"fitted {model}", bsdlib.fit_covariance(x, model).to_dense()
    y = x + 12.0 * (np.arange(N) >= 15)
    yield "find_events", bsdlib.find_events(y)
    yield "find_events, given cov", bsdlib.find_events(y, cov)
    X = bsdlib.AR1(18, 0.5).sample(N, rng)
    selected = bsdlib.select_variables(X, X[:, 2] - X[:, 6] + rng.normal(size=N) / 4)
    yield "select_variables", selected
    yield "select_from_summary", bsdlib.select_from_summary(x[:5], np.eye(5), 100)
    few = x[:5], bsdlib.AR1(5, 0.7)
    yield "Gibbs", bsdlib.posterior(*few, method="gibbs", tolerance=0.05, **PRIOR)
    yield "diagnose", vars(bsdlib.diagnose(*few))


def tables():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", bsdlib.BsdWarning)
        return {
            name: found.to_frame().to_dict() if hasattr(found, "to_frame") else found
            for name, found in answers()
        }


if __name__ == "__main__":
    pickle.dump(tables(), sys.stdout.buffer)
