"""Turning an ideal fluence into arcs."""
