"""Affine problems on a polyhedron, as linear complementarity problems on a box."""
