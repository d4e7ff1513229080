"""Beams, the pencil-beam engine and the influence matrix."""
