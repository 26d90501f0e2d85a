"""Files in and out, and the shipped examples."""

from lifechain.data.lifespans import Lifespans
from lifechain.io.projections.compadre import read_compadre
from lifechain.io.reading import example, read, read_all
from lifechain.io.storage import load, save
from lifechain.io.transitions.chains import load_subject as load_subject
from lifechain.io.transitions.chains import read_chain
from lifechain.io.writing import write_csv

__all__ = [
    "Lifespans",
    "example",
    "load",
    "read",
    "read_all",
    "read_chain",
    "read_compadre",
    "save",
    "write_csv",
]
