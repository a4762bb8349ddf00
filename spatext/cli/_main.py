"""Run a command, and turn whatever goes wrong into one line and an exit code."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from io import TextIOWrapper

from spatext.cli._parser import make_parser

# As a shell reports a death by SIGINT and by SIGPIPE.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``spatext`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name. By default those of the process.

    Returns
    -------
    int
        The exit code: 0 for success, 1 for an error or a failed fit, 2 for wrong
        usage, 130 after Ctrl-C, and 141 if the reader of the output has left.

    Examples
    --------
    >>> main(["--version"])
    spatext ...
    0
    """
    try:
        args = make_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if isinstance(sys.stdout, TextIOWrapper):
        # A name that the terminal's encoding lacks is no reason to lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Only now, so that the help and a wrong flag need not wait for them.
    from spatext.cli._console import Console
    from spatext.exceptions import SpatextWarning

    console = Console(args.command)
    try:
        home = "_risk" if args.run == "risk" else "_commands"
        run = getattr(import_module(f"spatext.cli.{home}"), args.run)
        with warnings.catch_warnings(action="always", category=SpatextWarning):
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            run(args, console)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if _is_broken_pipe(error):
            _silence_stdout()
            return _BROKEN_PIPE
        if os.environ.get("SPATEXT_DEBUG"):
            raise
        console.error(_describe(error))
        return 1
    return 0


def _is_broken_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and not error.filename:
        return error.errno in (errno.EINVAL, errno.EPIPE)
    return isinstance(error, BrokenPipeError)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'Input or output'}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer places, pairs or times."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return (
        f"{type(error).__name__}: {error}. This is a fault of spatext; set "
        "SPATEXT_DEBUG=1 for a traceback."
    )


def _silence_stdout() -> None:
    """Python flushes once more on its way out, and would complain of the pipe."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as void:
        os.dup2(void.fileno(), sys.stdout.fileno())
