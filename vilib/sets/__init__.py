"""Closed convex sets C, each with `project(x)` and `contains(x)`."""

from vinumerics.constraints import LinearConstraints

from .base import ConvexSet
from .composite import Intersection, Product
from .cones import Cones
from .convex import Convex
from .polyhedral import Halfspace, Hyperplane, Polyhedron
from .simple import Ball, Box, Simplex
from .simplices import Simplices

__all__ = [
    "Ball",
    "Box",
    "Cones",
    "Convex",
    "ConvexSet",
    "Halfspace",
    "Hyperplane",
    "Intersection",
    "LinearConstraints",
    "Polyhedron",
    "Product",
    "Simplex",
    "Simplices",
]
