"""A cached property that takes no lock.

That of Python 3.11 holds one for all instances. On a Dask worker, a task that waits
for it keeps the thread that the lock's holder needs for its own tasks.
"""

import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property:
        def __init__(self, function: Any) -> None:
            self.function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = vars(instance)[self.function.__name__] = self.function(instance)
            return value


__all__ = ["cached_property"]
