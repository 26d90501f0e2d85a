"""What survival and fertility imply together: growth, generations and lifetime offspring."""

from lifechain.analysis.reproduction.result import Reproduction, reproduction

__all__ = ["Reproduction", "reproduction"]
