"""The scoreboard's groups that need no data. The others are apart, to run in parallel."""

import pytest

from benchmarks.scoreboard import groups


@pytest.mark.parametrize("group", groups.GENERATED)
def test_nothing_is_lost(keeps_its_record, group):
    keeps_its_record(group)
