"""The stopping test."""
