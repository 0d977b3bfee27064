"""Factorisations, the order of elimination, accurate sums and Anderson mixing."""
