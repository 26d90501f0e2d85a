"""Mortality laws: each is a hazard by age and nothing more."""

from lifechain.models.laws.classical import (
    Childhood,
    Constant,
    Gompertz,
    Hazard,
    Makeham,
    Siler,
    Weibull,
)
from lifechain.models.laws.economos import TwoLine
from lifechain.models.laws.human import HeligmanPollard, ModalGompertz, Thiele
from lifechain.models.laws.log_time import GeneralisedGamma, LogLogistic, LogNormalLaw
from lifechain.models.laws.logistic import Beard, FukudaYago, Kannisto, Perks
from lifechain.models.laws.threshold import InverseGaussianLaw, Multihit

__all__ = [
    "Beard",
    "Childhood",
    "Constant",
    "FukudaYago",
    "GeneralisedGamma",
    "Gompertz",
    "Hazard",
    "HeligmanPollard",
    "InverseGaussianLaw",
    "Kannisto",
    "LogLogistic",
    "LogNormalLaw",
    "Makeham",
    "ModalGompertz",
    "Multihit",
    "Perks",
    "Siler",
    "Thiele",
    "TwoLine",
    "Weibull",
]
