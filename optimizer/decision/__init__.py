"""Outcome models, ranking and blending of plans."""
