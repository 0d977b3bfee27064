"""Affine problems on a polyhedron, as linear complementarity problems on a box.

Start with `strategies`, which lists the methods in the order in which they are tried.
"""
