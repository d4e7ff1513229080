"""Leaf sequencing."""
