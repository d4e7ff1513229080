"""The paper's experiments, and ours. Run with `python -m benchmarks.validation`."""
