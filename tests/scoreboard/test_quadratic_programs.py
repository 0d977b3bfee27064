"""The scoreboard on Maros and Mészáros's collection."""


def test_nothing_is_lost(keeps_its_record):
    keeps_its_record("maros-meszaros")
