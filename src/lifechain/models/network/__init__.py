"""The network model of ageing, from the mean field to any graph."""

from lifechain.models.network.model import Network
from lifechain.models.network.scale_free import scale_free_graph

__all__ = ["Network", "scale_free_graph"]
