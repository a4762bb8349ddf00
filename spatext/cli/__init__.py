"""The ``spatext`` command. Its flags are the interface, and this package is private."""

from spatext.cli._main import main

__all__: list[str] = []
