"""Pages and JSON, one module for each area."""
