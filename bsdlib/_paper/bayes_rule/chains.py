"""Run independent Gibbs chains from dispersed starts until they agree."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from bsdlib._core.native.threads import run_in_threads
from bsdlib._core.types import Bools, Floats
from bsdlib._covariances.base import Covariance
from bsdlib._paper.bayes_rule import gibbs

_PARTNERS = 4
_LARGEST_Z = 1e10


@dataclass(frozen=True)
class Schedule:
    """Counts of sweeps are for each chain."""

    chains: int
    burn_in: int
    first: int
    most: int


class Sampler:
    def __init__(
        self, x: Floats, cov: Covariance, signal_prob: float, signal_var: Floats
    ) -> None:
        precision = cov._precision()
        z = x / np.sqrt(cov.diagonal())
        if np.abs(z).max() > _LARGEST_Z:
            raise ValueError(
                f"x is more than {_LARGEST_Z:g} standard deviations from zero: "
                "too far for the Gibbs sampler to resolve in float64"
            )
        # The posterior ignores the sign of x and the direction of the list. Choosing
        # both from the data makes the draws ignore them too.
        backward = np.abs(z) @ np.linspace(-1, 1, z.size) > 0
        self._direction = way = slice(None, None, -1 if backward else 1)
        x = x * (np.sign(z[way][np.argmax(z[way] != 0)]) or 1.0)
        x, signal_var, self._score, diagonal = (
            each[way].copy() for each in (x, signal_var, *cov._score(x))
        )
        precision = precision.backward() if backward else precision
        partners, links = (
            np.full((x.size, _PARTNERS), -1),
            np.zeros((x.size, _PARTNERS)),
        )
        gibbs.find_partners(precision, diagonal, partners, links, np.empty(_PARTNERS))
        used = max(int((partners >= 0).sum(axis=1).max()), 1)
        partners, links = partners[:, :used].copy(), links[:, :used].copy()
        odds = signal_prob / (1 - signal_prob) / np.sqrt(signal_var) * np.ones(x.size)
        spreads = 1 / (diagonal + 1 / signal_var)
        self._x = x
        self._model = gibbs.Model(precision, diagonal, partners, links, odds, spreads)

    def _new_chain(self, share: float, rng: np.random.Generator) -> gibbs.Chain:
        """A chain that starts with about `share` of x explained as signal."""
        x, rank = self._x, self._model.precision.left.shape[1]
        chain = gibbs.Chain(
            np.zeros(x.size),
            self._score.copy(),
            np.zeros(rank),
            np.empty(x.size, dtype=bool),
            np.zeros(x.size),
        )
        gibbs.start_at(self._model, chain, x * (rng.random(x.size) < share))
        return chain

    def run(
        self,
        schedule: Schedule,
        tolerance: float,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats, bool]:
        """The probabilities, their standard errors, and convergence.

        The errors come from the spread between chains, so they allow for slow mixing.
        """
        streams = [
            np.random.default_rng(s) for s in rng.integers(2**63, size=schedule.chains)
        ]
        shares = np.linspace(0, 1, schedule.chains)
        chains = list(map(self._new_chain, shares, streams))

        def advance(k: int, burn_in: int, sweeps: int, halt: Bools) -> None:
            if burn_in:
                gibbs.advance(self._model, chains[k], streams[k], burn_in, halt)
                chains[k].totals[:] = 0
            gibbs.advance(self._model, chains[k], streams[k], sweeps, halt)

        burn_in, kept, wanted = schedule.burn_in, 0, schedule.first
        while True:
            run_in_threads(
                [
                    partial(advance, k, burn_in, wanted - kept)
                    for k in range(len(chains))
                ]
            )
            means = np.array([chain.totals for chain in chains]) / wanted
            errors = means.std(axis=0, ddof=1) / math.sqrt(len(chains))
            shortfall = float(np.max(errors / tolerance)) ** 2
            if shortfall <= 1 or wanted >= schedule.most:
                way = self._direction
                return means.mean(axis=0)[way], errors[way].copy(), shortfall <= 1
            # Chains that are far apart may still be leaving their starts.
            burn_in, kept = (1, 0) if shortfall > 10 else (0, wanted)
            wanted = min(round(wanted * min(max(shortfall, 1.25), 4)), schedule.most)
