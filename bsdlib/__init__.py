"""Bayesian Step Down: test many correlated normal means at once.

An implementation of, and a companion to, P. Ghosh and A. Chakrabarti, "A New
Step-down Procedure for Simultaneous Hypothesis Testing Under Dependence",
arXiv:1503.08923. Start with `bsd`.
"""

import importlib
from types import ModuleType

from bsdlib._core.results.base import Result
from bsdlib._core.results.prior_fit import PriorFit
from bsdlib._core.results.style import procedure_style
from bsdlib._core.warnings import BsdWarning
from bsdlib._covariances.ar import AR
from bsdlib._covariances.ar1 import AR1
from bsdlib._covariances.base import Covariance
from bsdlib._covariances.block_diagonal import BlockDiagonal
from bsdlib._covariances.dense import Dense
from bsdlib._covariances.estimated import EstimatedCovariance
from bsdlib._covariances.factor import Factor
from bsdlib._covariances.intraclass import Intraclass
from bsdlib._covariances.ma1 import MA1
from bsdlib._differences.find_differences import find_differences
from bsdlib._differences.result import DifferencesResult
from bsdlib._error_control.control import control_fdr, control_fwer
from bsdlib._error_control.result import FdrResult, FwerResult
from bsdlib._events.find_events import find_events
from bsdlib._events.result import EventsResult
from bsdlib._max_t.contrasts import contrasts
from bsdlib._max_t.max_t import max_t
from bsdlib._max_t.result import MaxTResult
from bsdlib._noise.diagnosis import Diagnosis, diagnose, residual_spread
from bsdlib._noise.null_draws import estimate_covariance
from bsdlib._noise.series import fit_covariance
from bsdlib._paper.bayes_rule.result import PosteriorResult
from bsdlib._paper.bayes_rule.rule import posterior
from bsdlib._paper.bsd import bsd
from bsdlib._paper.custom import step_down
from bsdlib._paper.from_information import bsd_from_information
from bsdlib._paper.hierarchical import bsd_hierarchical
from bsdlib._paper.lines import LineScan, acceptance_interval, scan_line
from bsdlib._paper.mrd import gbs_constants, mrd
from bsdlib._paper.prior.cai_jin import cai_jin
from bsdlib._paper.prior.fit_prior import fit_prior
from bsdlib._paper.rivals.chen_sarkar import chen_sarkar
from bsdlib._paper.rivals.marginal_bayes import mgn, xcml
from bsdlib._paper.rivals.p_value import bh, by, sds, storey
from bsdlib._selection.result import SelectionResult
from bsdlib._selection.select import select_from_summary, select_variables
from bsdlib._simulation.calibration import calibrate
from bsdlib._simulation.draws import draw
from bsdlib._simulation.plot import plot_study
from bsdlib._simulation.study import simulate
from bsdlib._stepping.path import StepDownResult

__version__ = "0.1.0"

__all__ = [
    "AR",
    "AR1",
    "BlockDiagonal",
    "BsdWarning",
    "Covariance",
    "Dense",
    "Diagnosis",
    "DifferencesResult",
    "EstimatedCovariance",
    "EventsResult",
    "Factor",
    "FdrResult",
    "FwerResult",
    "Intraclass",
    "LineScan",
    "MA1",
    "MaxTResult",
    "PosteriorResult",
    "PriorFit",
    "Result",
    "SelectionResult",
    "StepDownResult",
    "acceptance_interval",
    "bh",
    "bsd",
    "bsd_from_information",
    "bsd_hierarchical",
    "by",
    "cai_jin",
    "calibrate",
    "chen_sarkar",
    "contrasts",
    "control_fdr",
    "control_fwer",
    "diagnose",
    "draw",
    "estimate_covariance",
    "find_differences",
    "find_events",
    "fit_covariance",
    "fit_prior",
    "gbs_constants",
    "max_t",
    "mgn",
    "mrd",
    "plot_study",
    "posterior",
    "procedure_style",
    "residual_spread",
    "scan_line",
    "sds",
    "select_from_summary",
    "select_variables",
    "simulate",
    "step_down",
    "storey",
    "xcml",
]

# Pickles and tracebacks name a class by its module, which must not show the layout.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__


def __getattr__(name: str) -> ModuleType:
    # `literal` needs scipy.stats, which would double the time to import bsdlib.
    if name == "literal":
        return importlib.import_module("bsdlib.literal")
    raise AttributeError(f"module 'bsdlib' has no attribute {name!r}")
