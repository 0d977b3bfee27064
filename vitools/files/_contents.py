"""What every reader returns: named values, to which no meaning is attached yet."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Contents:
    """Arrays, sparse matrices and text by name. A struct's fields are named `struct.field`."""

    variables: dict[str, Any]
    maximise: bool = False
    column_names: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    #: The warnings to give.
    notes: list[str] = field(default_factory=list)
    #: What the file leaves open and the reader has settled by a default.
    assumptions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Unreadable:
    """A value that is an error only if the problem needs it. `reason` follows its name."""

    reason: str
