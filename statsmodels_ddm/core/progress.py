"""The progress bar of a long run."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator

from .extras import require

# A run that ends within this many seconds shows no bar, unless one was asked for.
_DELAY = 2


@contextlib.contextmanager
def progress_bar(progress: bool | None, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts steps done. For None, a bar shows in a terminal or notebook that has tqdm."""
    shown = progress
    if progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        shown = watched and importlib.util.find_spec("tqdm") is not None
    if not shown:
        yield lambda steps: None
        return
    with require("tqdm", "parallel").tqdm(total=total, unit=unit, delay=0 if progress else _DELAY) as bar:
        yield bar.update
