"""The command line: ``python -m statsmodels_ddm``, or ``ddm``."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .cli import arguments, commands


def _show(message: Any, *details: Any, **more: Any) -> None:
    print(f"warning: {arguments.in_flags(str(message))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = arguments.parse(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show
        try:
            commands.run(options)
            sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as head, has seen enough. Keep Python from flushing again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (ValueError, OSError, ImportError) as error:
            print(f"error: {arguments.in_flags(str(error))}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
