"""How long individuals live, how much that varies, and why.

A model of mortality becomes an absorbing Markov chain, and every question is put to the chain.
Everything in ``__all__`` is public; the subpackages are private, except `lifechain.plot`.
"""

from importlib import import_module as _import_module

from lifechain.analysis.health.expectancies import expectancies
from lifechain.analysis.lifetime.curves import hazard, life_table, survival
from lifechain.analysis.lifetime.deaths import deaths
from lifechain.analysis.lifetime.inequality import Inequality, inequality
from lifechain.analysis.lifetime.inflexion import inflexion
from lifechain.analysis.lifetime.longevity import Longevity, longevity, remaining
from lifechain.analysis.lifetime.plateau import Plateau, plateau
from lifechain.analysis.lifetime.summary import summary
from lifechain.analysis.logrank import LogRank, logrank
from lifechain.analysis.removal import without
from lifechain.analysis.reproduction import Reproduction, reproduction
from lifechain.analysis.results import Statistics
from lifechain.analysis.sensitivity import (
    contributions,
    contributions_over,
    elasticity,
    sensitivity,
    standard_error,
)
from lifechain.analysis.simulate import simulate
from lifechain.analysis.states.composition import Composition, composition
from lifechain.analysis.states.decompose import Decomposition, decompose
from lifechain.analysis.states.occupancy import fundamental, marginal_fundamental, occupancy
from lifechain.analysis.states.passage import Passage, passage
from lifechain.analysis.totals.annuities import annuity, insurance
from lifechain.analysis.totals.luck import luck
from lifechain.analysis.totals.rewards import Total, accumulate
from lifechain.arrays import exprel
from lifechain.chain.chain import Chain
from lifechain.chain.rewards.kinds import Bernoulli, ByTransition, Moments, Poisson
from lifechain.data.health.panel import Panel
from lifechain.data.health.sullivan import Sullivan
from lifechain.data.health.transition_table import multistate
from lifechain.data.reading import Reading
from lifechain.data.tables.cohorts import cohort_table
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import (
    AccuracyWarning,
    DataWarning,
    InfiniteMomentWarning,
    InputError,
    LifechainWarning,
)
from lifechain.fitting import Fit, LatentClasses, compare, fit, fit_many, latent_classes
from lifechain.io import (
    Lifespans,
    example,
    load,
    read,
    read_all,
    read_chain,
    read_compadre,
    save,
    write_csv,
)
from lifechain.io.reading import example_path
from lifechain.models.composed.environment import in_environment
from lifechain.models.composed.life_cycle import LifeCycle
from lifechain.models.composed.mixture import Mixture
from lifechain.models.composed.multistate import Multistate
from lifechain.models.composed.scaled import Scaled
from lifechain.models.composed.stages import age_by_stage, vec_permutation
from lifechain.models.distributions.standard import (
    Classes,
    Gamma,
    InverseGaussian,
    LogNormal,
    Uniform,
)
from lifechain.models.frailty import Diffusion, Frailty, LeBras, TwoStates
from lifechain.models.law import Law
from lifechain.models.laws import (
    Beard,
    Childhood,
    Constant,
    FukudaYago,
    GeneralisedGamma,
    Gompertz,
    Hazard,
    HeligmanPollard,
    InverseGaussianLaw,
    Kannisto,
    LogLogistic,
    LogNormalLaw,
    Makeham,
    ModalGompertz,
    Multihit,
    Perks,
    Siler,
    Thiele,
    TwoLine,
    Weibull,
)
from lifechain.models.model import Model, Sum
from lifechain.models.network import Network, scale_free_graph
from lifechain.models.parameters import UNKNOWN, nonnegative, positive, real
from lifechain.models.shocks import (
    ContinuousShocks,
    InverseGamma,
    Pareto,
    RhoGammaGompertz,
    StrehlerMildvan,
)
from lifechain.models.vitality import Vitality, correct_vitality_bias

__version__ = "0.1.0"

__all__ = [
    "UNKNOWN",
    "AccuracyWarning",
    "Beard",
    "Bernoulli",
    "ByTransition",
    "Chain",
    "Childhood",
    "Classes",
    "Composition",
    "Constant",
    "ContinuousShocks",
    "DataWarning",
    "Decomposition",
    "Diffusion",
    "Fit",
    "Frailty",
    "FukudaYago",
    "Gamma",
    "GeneralisedGamma",
    "Gompertz",
    "Hazard",
    "HeligmanPollard",
    "Inequality",
    "InfiniteMomentWarning",
    "InputError",
    "InverseGamma",
    "InverseGaussian",
    "InverseGaussianLaw",
    "Kannisto",
    "LatentClasses",
    "Law",
    "LeBras",
    "LifeCycle",
    "LifeTable",
    "LifechainWarning",
    "Lifespans",
    "LogLogistic",
    "LogNormal",
    "LogNormalLaw",
    "LogRank",
    "Longevity",
    "Makeham",
    "Mixture",
    "ModalGompertz",
    "Model",
    "Moments",
    "Multihit",
    "Multistate",
    "Network",
    "Panel",
    "Pareto",
    "Passage",
    "Perks",
    "Plateau",
    "Poisson",
    "Reading",
    "Reproduction",
    "RhoGammaGompertz",
    "Scaled",
    "Siler",
    "Statistics",
    "StrehlerMildvan",
    "Sullivan",
    "Sum",
    "Thiele",
    "Total",
    "TwoLine",
    "TwoStates",
    "Uniform",
    "Vitality",
    "Weibull",
    "accumulate",
    "age_by_stage",
    "annuity",
    "cohort_table",
    "compare",
    "composition",
    "contributions",
    "contributions_over",
    "correct_vitality_bias",
    "deaths",
    "decompose",
    "elasticity",
    "example",
    "example_path",
    "expectancies",
    "exprel",
    "fit",
    "fit_many",
    "fundamental",
    "hazard",
    "in_environment",
    "inequality",
    "inflexion",
    "insurance",
    "latent_classes",
    "life_table",
    "load",
    "logrank",
    "longevity",
    "luck",
    "marginal_fundamental",
    "multistate",
    "nonnegative",
    "occupancy",
    "passage",
    "plateau",
    "positive",
    "read",
    "read_all",
    "read_chain",
    "read_compadre",
    "real",
    "remaining",
    "reproduction",
    "save",
    "scale_free_graph",
    "sensitivity",
    "simulate",
    "standard_error",
    "summary",
    "survival",
    "vec_permutation",
    "without",
    "write_csv",
]


def __getattr__(name: str) -> object:
    if name == "plot":  # loaded on first use, since it brings in matplotlib
        return _import_module("lifechain.plot")
    raise AttributeError(f"module 'lifechain' has no attribute {name!r}")
