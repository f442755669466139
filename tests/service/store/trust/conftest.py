from functools import partial

import pytest

from tests.support.crew import Crew


@pytest.fixture
def new_crew(store, monkeypatch, compass):
    return partial(Crew, store, monkeypatch, budget=40)


@pytest.fixture
def crew(new_crew):
    return new_crew()
