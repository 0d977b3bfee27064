"""The scoreboard on the two collections from Siconos."""

import pytest


@pytest.mark.parametrize("group", ["lcp", "friction"])
def test_nothing_is_lost(keeps_its_record, group):
    keeps_its_record(group)
