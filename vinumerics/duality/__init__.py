"""Multipliers and gap functions, in any units.

Both come from one convex program, `change`: how far a step from x can lower ⟨F(x), ·⟩ + g. The gap
is its value, and `multipliers` takes its dual solution. `scaled_lp` solves it if it is linear, and
otherwise `scaled_cvxpy` does, after `atoms` has rewritten the user's expressions.
"""
