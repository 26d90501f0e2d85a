"""Every model crossed with every question. `make conformance` runs it with random parameters.

| to add | write |
|---|---|
| A model | A function with ``@case`` in `laws`, `with_states` or `families` |
| A question | A generator with ``@question`` in `lifetimes`, `totals`, `payments` or `changes` |
| A cell that the library refuses | A line in `refusals`, with the reason |
"""

from conformance import changes, families, laws, lifetimes, payments, totals, with_states  # noqa: F401
