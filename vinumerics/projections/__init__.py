"""Projections and proxes that have no closed form."""
