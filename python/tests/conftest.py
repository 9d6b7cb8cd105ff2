import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rod():
    """−u'' = load with u = 0 at both ends. Linear elements give load·x(1 − x)/2 at the nodes."""
    return {
        "parameters": {"load": 8},
        "mesh": {"grid": {"cells": [10]}},
        "field": {"u": {"diffusion": 1, "source": "load", "boundary": {"all": {"value": 0}}}},
    }
