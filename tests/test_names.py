import pytest

from wavepod.errors import InputError
from wavepod.names import match_name

KNOWN = ["Küche", "wall", "Wall", "Floor"]


@pytest.mark.parametrize(("typed", "meant"), [("Wall", "Wall"), (" FLOOR ", "Floor"), ("ku\u0308che", "Küche")])
def test_matches(typed, meant):
    assert match_name(typed, KNOWN, "region") == meant


def test_two_matches_are_ambiguous():
    with pytest.raises(InputError, match="could be 'wall' or 'Wall'"):
        match_name("WALL", KNOWN, "region")


def test_no_match_suggests_and_lists():
    with pytest.raises(InputError, match=r"unknown region 'flor'; did you mean 'Floor'\? .*'Küche', 'wall'"):
        match_name("flor", KNOWN, "region")
