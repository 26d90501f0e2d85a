"""Every model crossed with every question. `make conformance` runs it with random parameters.

| to add | write |
|---|---|
| A model | A function with ``@case`` in `laws`, `with_states` or `families` |
| A question | A generator of checks with ``@question`` in `lifetimes`, `totals` or `changes` |
| A cell that the library refuses | A line in `refusals`, with the reason |
"""

from conformance import changes, families, laws, lifetimes, totals, with_states  # noqa: F401
