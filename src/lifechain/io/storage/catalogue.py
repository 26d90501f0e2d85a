"""The classes that a file or a command line may name."""

from dataclasses import is_dataclass
from importlib import import_module

from lifechain.models.parameters import Parameterised


def catalogue() -> dict[str, type]:
    """Every model, distribution and dynamics that the package exports, by its public name."""
    exports = vars(import_module("lifechain"))
    return {
        name: kind
        for name, kind in sorted(exports.items())
        if isinstance(kind, type) and issubclass(kind, Parameterised) and is_dataclass(kind)
    }
