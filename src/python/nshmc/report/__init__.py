"""Figures of nshmc's results."""
