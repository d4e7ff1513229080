"""Goals, dose metrics and the scoring of a dose against a protocol."""
