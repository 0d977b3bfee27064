"""Storage for warm-started solvers on objects that get shared, copied and pickled.

Such a solver changes at each call, so two threads must not share one, and it may not be picklable.
"""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class HasWorkspaces:
    """Keeps one of each workspace per thread. A copy or a pickle starts with none."""

    def _workspace(self, key: Hashable, build: Callable[[], T]) -> T:
        if "_per_thread" not in vars(self):
            self._per_thread = threading.local()
        workspaces: dict[Any, T] = vars(self._per_thread)
        if key not in workspaces:
            workspaces[key] = build()
        return workspaces[key]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_per_thread"}
