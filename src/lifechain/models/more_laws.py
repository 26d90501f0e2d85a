"""The laws beyond the classical ones in `lifechain.models.laws`."""

from lifechain.models.economos import TwoLine
from lifechain.models.human_laws import HeligmanPollard, ModalGompertz, Thiele
from lifechain.models.logistic_laws import Beard, FukudaYago, Kannisto, Perks
from lifechain.models.threshold_laws import InverseGaussianLaw, Multihit

__all__ = [
    "Beard",
    "FukudaYago",
    "HeligmanPollard",
    "InverseGaussianLaw",
    "Kannisto",
    "ModalGompertz",
    "Multihit",
    "Perks",
    "Thiele",
    "TwoLine",
]
