"""The exceptions that the numerical methods raise. Users know them from `vilib.errors`."""


class EmptySetError(ValueError):
    """A set has no points."""


class SubproblemError(RuntimeError):
    """A projection, a prox or a line search failed."""


class TooLargeError(SubproblemError, ValueError):
    """The work would not fit in memory. It is refused before the memory is asked for."""
