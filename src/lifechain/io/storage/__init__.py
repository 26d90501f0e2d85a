"""Models, data, chains and fits as versioned JSON.

Whatever a release has written, every later one must read. So a record holds public names only,
and a change to one needs a new `VERSION` while the reading of the old one stays.
"""

from lifechain.io.storage.files import is_saved, load, save

__all__ = ["is_saved", "load", "save"]
