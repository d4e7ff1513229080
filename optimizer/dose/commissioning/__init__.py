"""Fitting a beam model to a water tank's scans, and saying how well it gives them."""
