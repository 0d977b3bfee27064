"""The command `vilib`. It needs nothing beyond a plain installation."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence

from vilib import __version__
from vilib.errors import EmptySetError, SubproblemError

from . import solve, traffic
from .console import complain

_EXITS = "The exit status is 0 if the run converged, 1 if it did not, and 2 for bad input."


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack a symbol of a message, or a letter of a name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(_with_negative_values(sys.argv[1:] if argv is None else argv))
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        try:
            return 0 if arguments.run(arguments) else 1
        except (SubproblemError, MemoryError) as error:
            complain(f"error: {str(error) or 'the problem is too large for the memory available'}")
            return 1
        except KeyboardInterrupt:
            complain("error: interrupted")
            return 1
        except OSError as error:
            complain(
                f"error: {error.filename}: {error.strerror}"
                if error.filename
                else f"error: {error}"
            )
            return 2
        except (ValueError, ImportError) as error:
            verdict = ", so the problem is infeasible" * isinstance(error, EmptySetError)
            complain(f"error: {error}{verdict}")
            return 2


def _with_negative_values(words: Sequence[str]) -> list[str]:
    """argparse takes -inf or -1e3 for an option, unless = joins it to its own."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+ -(inf\w*|[\d.].*)", f"{joined[-1]} {word}", re.I):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vilib", description="Solve variational inequalities from files.", epilog=_EXITS
    )
    parser.add_argument("--version", action="version", version=f"vilib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in {"solve": solve, "traffic": traffic}.items():
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, epilog=_EXITS
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
