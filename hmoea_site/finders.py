"""Serves plotly.js from the installed `plotly` package, as `plotly/plotly.min.js`."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from django.contrib.staticfiles.finders import BaseFinder
from django.core.files.storage import FileSystemStorage

_FILE = "plotly.min.js"


class PlotlyFinder(BaseFinder):
    def __init__(self) -> None:
        spec = find_spec("plotly")
        assert spec is not None and spec.origin is not None
        self.storage = FileSystemStorage(location=Path(spec.origin).parent / "package_data")
        self.storage.prefix = "plotly"  # type: ignore[attr-defined]

    def check(self, **kwargs: Any) -> Any:
        return []

    def find(self, path: str, find_all: bool = False, **kwargs: Any) -> Any:
        if path != f"plotly/{_FILE}":
            return []
        found = self.storage.path(_FILE)
        return [found] if find_all else found

    def list(self, ignore_patterns: Any) -> Iterator[tuple[str, FileSystemStorage]]:
        yield _FILE, self.storage
