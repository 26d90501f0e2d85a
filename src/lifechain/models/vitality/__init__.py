"""Li's (2011) model of vitality that drifts to zero under random challenges."""

from lifechain.models.vitality.correction import correct_vitality_bias
from lifechain.models.vitality.model import Vitality

__all__ = ["Vitality", "correct_vitality_bias"]
