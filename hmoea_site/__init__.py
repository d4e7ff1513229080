"""Settings, URLs, processes and the `hmoea` command."""
