"""The cost of `find_events`: on short series, as they grow, and against CAPA."""

import warnings
from functools import partial
from importlib.metadata import version

import numpy as np
from scipy.signal import lfilter
from timing import compare, peak_bytes, seconds

import bsdlib

SPACING = 1000


def with_events(n, rng):
    """AR(1) 0.7 noise, with a spike or a run of 20 in every thousand points."""
    y = bsdlib.AR1(n, 0.7).sample(1, rng)[0]
    for k, block in enumerate(range(0, n, SPACING)):
        start = block + rng.integers(100, SPACING - 100)
        y[start : start + (1, 20)[k % 2]] += rng.choice([-5, 5])
    return y


def events_in_short_series():
    cov, t = bsdlib.AR1(200, 0.7), np.arange(200)
    cases = {
        "pure noise": cov.sample(20),
        "a run of 20": cov.sample(20) + 4 * (t // 20 == 3),
        "p = 0.06": bsdlib.draw(cov, 20, signal_prob=0.06, signal_var=10)[0],
    }

    def each(task, rows):
        with warnings.catch_warnings(action="ignore", category=bsdlib.BsdWarning):
            return seconds(lambda: [task(x) for x in rows], 3) / len(rows)

    for name, rows in cases.items():
        ours = each(bsdlib.find_events, rows)
        theirs = each(lambda x: bsdlib.bsd(x, bsdlib.fit_covariance(x)), rows)
        case = f"`find_events`, n = 200, {name}"
        yield compare(case, ours, "`fit_covariance` with `bsd`", theirs)


def awkward_series(n):
    """Each tempts the search with a great many events."""
    rng, t = np.random.default_rng(0), np.arange(n)
    noise, heavy = rng.standard_normal(n), rng.standard_t(2, n)
    return {
        "growth with 2% noise": np.exp(3 * t / n) * (1 + 0.02 * noise),
        "filled-in weeks": np.repeat(noise.cumsum(), 7)[:n],
        "a tenth coded −9999": np.where(rng.random(n) < 0.1, -9999, noise),
        "a smooth path": noise.cumsum().cumsum(),
        "t₂ noise": heavy,
        "lognormal noise": np.exp(1.5 * noise),
        "a walk with t₂ steps": heavy.cumsum(),
        "a price": np.exp(0.03 * rng.standard_t(4, n).cumsum()),
        "a shift every 20": noise + np.repeat(rng.normal(0, 6, n), 20)[:n],
        "a sawtooth": 1.37 * t % 47 + 0.3 * noise,
        "a walk with Cauchy steps": rng.standard_cauchy(n).cumsum(),
        "a decay every 33": noise + lfilter([15], [1, -0.8], rng.random(n) < 0.03),
        "a bend every 40": noise + np.repeat(rng.normal(size=n), 40)[:n].cumsum(),
    }


def events_in_awkward_series():
    """Of five lengths, each row has the one that is slowest against pure noise."""
    times = {}
    for n in (300, 581, 1000, 3000, 10_000):
        plain = np.random.default_rng(1).standard_normal((9, n))
        theirs = np.median([seconds(partial(bsdlib.find_events, x), 2) for x in plain])
        for name, y in awkward_series(n).items():
            with warnings.catch_warnings(action="ignore", category=bsdlib.BsdWarning):
                ours = seconds(partial(bsdlib.find_events, y), 1)
            times.setdefault(name, []).append((ours, theirs, n))
    for name, own in times.items():
        ours, theirs, n = max(own, key=lambda each: each[0] / each[1])
        yield compare(f"`find_events`, n = {n:,}, {name}", ours, "pure noise", theirs)


def events_in_long_series():
    from skchange.detectors import CAPA

    def capa(y):
        detector = CAPA(include_point_anomalies=True).fit(y[:, None])
        return detector.predict_segment_anomalies(y[:, None])

    rng, times, megabytes = np.random.default_rng(0), [], []
    for n, repeats in ((10**4, 5), (10**5, 2), (10**6, 1)):
        y = with_events(n, rng)
        times.append(seconds(partial(bsdlib.find_events, y), repeats))
        megabytes.append(peak_bytes(partial(bsdlib.find_events, y)) / 1e6)
    for k, (size, tenth) in enumerate([("10⁵", "n = 10⁴"), ("10⁶", "n = 10⁵")]):
        case = f"`find_events`, n = {size}, an event every {SPACING:,}"
        yield compare(case, times[k + 1], tenth, times[k])
        small, large = megabytes[k : k + 2]
        baseline, ratio = f"{tenth}: {small:.1f} MB", f"{large / small:.2f}"
        yield "The same, memory", f"{large:.1f} MB", baseline, ratio
    capa(y[:SPACING])  # It compiles too.
    theirs = seconds(partial(capa, y), 1)
    yield compare(case, times[-1], f"CAPA, of skchange {version('skchange')}", theirs)
