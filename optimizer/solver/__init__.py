"""The quadratic penalty, BOXCQP and refinement."""
