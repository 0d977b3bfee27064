"""The options that both commands take, and what they print."""

import argparse
import math
import os
import sys
import time
from pathlib import Path
from typing import TextIO

from .._decoding import to_float
from .output import is_stdout

_SECONDS_BETWEEN_LINES = 2.0


def nonnegative(text: str) -> float:
    if not 0 <= (value := to_float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number of at least 0")
    return value


def comma_separated(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def add_common(
    parser: argparse.ArgumentParser, *, table: str, prices: str, ignored: str, steps: str, most: int
) -> None:
    add = parser.add_argument
    text = f"the {table}, or - for standard output (default: {table}.csv)"
    add("-o", "--output", type=Path, metavar="CSV", help=text)
    add("--prices", type=Path, metavar="CSV", help=f"{prices} (default: beside the {table})")
    add("--ignore", type=comma_separated, action="extend", metavar="NAMES", help=ignored)
    add("--max-iter", type=nonnegative, metavar="N", help=f"the most {steps} (default: {most:,})")
    add("--time-limit", type=nonnegative, metavar="SECONDS", help="the most time (default: none)")
    add("--quiet", action="store_true", help="print only warnings and failures")
    parser.set_defaults(ignore=[], max_iter=most)


def complain(text: str) -> None:
    _print(text, sys.stderr)


class Console:
    """Labelled lines: results on standard output, and progress on standard error."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._quiet, self._last_progress = arguments.quiet, -math.inf
        # A table on standard output has it to itself.
        taken = any(path and is_stdout(path) for path in (arguments.output, arguments.prices))
        self._stream = sys.stderr if taken else sys.stdout

    def say(self, label: str, text: object) -> None:
        if not self._quiet:
            _print(_labelled(label, text), self._stream)

    def progress(self, text: str) -> None:
        if not self._quiet and time.monotonic() >= self._last_progress + _SECONDS_BETWEEN_LINES:
            self._last_progress = time.monotonic()
            _print(_labelled("progress", text), sys.stderr)

    def status(self, converged: bool, text: str) -> None:
        self.say("status", text)
        if self._quiet and not converged:
            complain(f"error: {text}")


def _labelled(label: str, text: object) -> str:
    return f"{label:<11}" + str(text).replace("\n", "\n" + " " * 11)


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has had enough, but the files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
