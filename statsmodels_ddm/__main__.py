"""The command line: ``python -m statsmodels_ddm``, or ``ddm``."""

import os
import sys
import warnings
from collections.abc import Sequence

from .cli import arguments


def _show(message: Warning | str, *details: object, **more: object) -> None:
    print(f"warning: {arguments.reword(str(message))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = arguments.parse(argv)
    from .cli import commands  # Only now, so that --help and --version need no numerical library.

    if hasattr(sys.stdout, "reconfigure"):
        # A table is data for another program, and so is UTF-8 wherever it goes.
        sys.stdout.reconfigure(encoding="utf-8" if options.by else None, errors="backslashreplace")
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
            print(f"error: {arguments.reword(str(error))}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
