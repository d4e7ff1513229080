"""The guards around every page and socket."""
