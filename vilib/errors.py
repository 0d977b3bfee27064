"""The exceptions and the warning that are particular to vilib."""

from vinumerics.errors import EmptySetError, SubproblemError, TooLargeError

__all__ = [
    "EmptySetError",
    "NonFiniteError",
    "NotLinearError",
    "ParameterWarning",
    "SubproblemError",
    "TooLargeError",
]

# Tracebacks and pickles name a class by its module, and this is the one that is public.
EmptySetError.__module__ = SubproblemError.__module__ = TooLargeError.__module__ = __name__


class NonFiniteError(ArithmeticError):
    """The operator gave NaN or infinity. A method may catch this and try a shorter step."""


class ParameterWarning(UserWarning):
    """A parameter lies outside the range that the method's theorem covers."""


class NotLinearError(TypeError, ValueError):
    """A method or a claim does something that `vitools.proofs` cannot follow, such as a branch."""
