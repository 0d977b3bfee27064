"""Multipliers and gaps: how much a step from a point can gain."""
