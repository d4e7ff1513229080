"""A progress bar that shows only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yield a `progress` callback, which takes a fraction and a message."""
    layout = "{desc} {percentage:3.0f}%|{bar}|"
    with tqdm(total=1.0, file=sys.stderr, disable=None, leave=False, bar_format=layout) as bar:

        def show(fraction: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(fraction - bar.n)

        yield show
