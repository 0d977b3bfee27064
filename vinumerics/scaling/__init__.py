"""Changes of units.

A change of units is a `diagonal.Scaling`: a unit for each row and each column of a matrix. That
class applies and undoes it, and the other modules only choose one, for either of two uses. The
first is to recover the units in which a user wrote a problem. `units` does so, and declines unless
the units are clearly uneven and explain the data, since a wrong guess would harm a problem that was
well posed. The second is to equilibrate a matrix for a solver whose tolerances are absolute, and
there an answer is always given: by `ruiz` for a complementarity problem, by `row_sums` for a
symmetric scaling, and by `balance` for a linear or conic program whose result must
not depend on the units that it came in. `units` and `balance` share the least-squares fit in
`logarithms`.
"""
