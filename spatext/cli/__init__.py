"""The ``spatext`` command. Its flags are the interface; only `main` is public."""

from spatext.cli._main import main

__all__ = ["main"]
