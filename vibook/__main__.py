"""Run the book's notebooks."""

import argparse
import io
import re
import sys
from pathlib import Path

from ._extra import naming_the_extra
from .values import Typed

with naming_the_extra():
    import ipykernel  # noqa: F401  Without it, a run would fail later and less clearly.

    from . import baselines, export, notebooks, runner

# No argument can hold this character, so it can mark a value that looks like an option.
_SHIELD = "\0"
_INTERRUPTED = 130


def _shielded(words: list[str]) -> list[str]:
    """argparse would take a value such as -1e-3 for an option."""

    def is_value(at: int, word: str) -> bool:
        after_name = at >= 2 and words[at - 2] in ("-p", "--parameter")
        in_grid = {"-g", "--grid"} & set(words[:at]) and re.match(r"-([\d.(]|inf)", word)
        return bool(after_name or in_grid)

    return [_SHIELD * is_value(at, word) + word for at, word in enumerate(words)]


def _typed(word: str) -> Typed:
    return Typed(word.removeprefix(_SHIELD))


def _seconds(word: str) -> float:
    try:
        return float(_typed(word))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word} is not a number of seconds") from None


def _notebook(text: str) -> Path:
    book = notebooks.ROOT / "book"
    for path in (Path(text), book / f"{text}.md"):
        if path.is_file() and path.suffix in (".md", ".ipynb"):
            return path
    why = "" if book.is_dir() else f", and {notebooks.NOT_INSTALLED}"
    raise argparse.ArgumentTypeError(f"there is no .md or .ipynb notebook {text}{why}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m vibook", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="run a notebook; save it and its tables")
    sweep = commands.add_parser("sweep", help="run a notebook over a grid; gather its tables")
    for command in (run, sweep):
        command.add_argument("notebook", type=_notebook)
        command.add_argument(
            "-p",
            "--parameter",
            nargs=2,
            type=_typed,
            action="append",
            default=[],
            metavar=("NAME", "VALUE"),
        )
        command.add_argument("-o", "--output", type=Path, help="default: a new folder in runs/")
        command.add_argument(
            "--timeout",
            type=_seconds,
            metavar="SECONDS",
            help="the limit for each cell, or 0 for none; default: that of _config.yml",
        )
    sweep.add_argument(
        "-g",
        "--grid",
        nargs="+",
        type=_typed,
        action="append",
        required=True,
        metavar=("NAME", "VALUE"),
    )
    refresh = commands.add_parser("baselines", help="refresh the outputs that nbval compares")
    refresh.add_argument("notebooks", nargs="*", type=_notebook, help="default: all")
    commands.add_parser("export", help="write the chapters to notebooks/, keeping your edits")
    return parser


def _export() -> None:
    sources, written = notebooks.sources(), 0
    for source in sources:
        target = Path("notebooks", source.relative_to(notebooks.ROOT / "book")).with_suffix(
            ".ipynb"
        )
        if not target.exists():
            notebook = baselines.with_outputs(source)
            export.write(notebook, export.glued(notebook), source, target)
            written += 1
    print(f"Wrote {written} notebooks, and kept {len(sources) - written} that were there.")
    print("The chapters are in notebooks/. Delete a file there to get a fresh copy.")


def _run(arguments: argparse.Namespace) -> None:
    source, timeout = arguments.notebook, arguments.timeout
    parameters = {str(name): text for name, text in arguments.parameter}
    folder = runner.new_folder(source, arguments.output)
    if arguments.command == "run":
        runner.run(source, parameters, folder, timeout=timeout)
    else:
        grid: dict[str, list[Typed]] = {}
        for name, *texts in arguments.grid:
            if not texts:
                raise ValueError("each --grid needs a name and at least one value")
            grid.setdefault(str(name), []).extend(texts)
        runner.sweep(source, grid, parameters, folder, timeout=timeout)
    print(f"Saved in {folder}")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows code page has no λ. Python already treats stderr in this way.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(_shielded(sys.argv[1:]))
    if arguments.command == "export":
        _export()
    elif arguments.command == "baselines":
        baselines.refresh(arguments.notebooks)
    else:
        _run(arguments)


if __name__ == "__main__":
    try:
        main()
    except (ValueError, RuntimeError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        sys.exit(_INTERRUPTED)
