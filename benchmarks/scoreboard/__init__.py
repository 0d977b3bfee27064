"""Every problem that we have, against a record of how each ended and what it cost.

`python -m benchmarks.scoreboard` runs them. `generated` and `public` list the problems, `case` runs
and checks one, and `record` holds the rules of comparison.
"""
