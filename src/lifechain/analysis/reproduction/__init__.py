"""What survival and fertility imply together: growth, generations and lifetime offspring."""

from lifechain.analysis.reproduction.result import Reproduction, chance_of_none, reproduction

__all__ = ["Reproduction", "chance_of_none", "reproduction"]
