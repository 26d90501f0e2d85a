import pytest
from matplotlib.figure import Figure

import lifechain as lc


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture(scope="session")
def women():
    return lc.example("us_decennial", period="1999-2001", sex="female")


@pytest.fixture
def plant():
    return lc.Chain([[0.2, 0.1], [0.4, 0.5]], states=["young", "old"])
