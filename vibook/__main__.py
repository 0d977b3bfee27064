"""Run the book's notebooks."""

import argparse
import ast
import sys
from pathlib import Path
from typing import Any

from . import baselines, export, notebooks, runner


def _value(text: str) -> Any:
    """A number, list or other Python literal; anything else is text."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _notebook(text: str) -> Path:
    for path in (Path(text), notebooks.ROOT / "book" / f"{text}.md"):
        if path.is_file() and path.suffix in (".md", ".ipynb"):
            return path
    raise argparse.ArgumentTypeError(f"there is no .md or .ipynb notebook {text}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m vibook", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="run a notebook; save it and its tables")
    sweep = commands.add_parser("sweep", help="run a notebook over a grid; gather its tables")
    for command in (run, sweep):
        command.add_argument("notebook", type=_notebook)
        command.add_argument(
            "-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE")
        )
        command.add_argument("-o", "--output", type=Path, help="default: a new folder in runs/")
    sweep.add_argument(
        "-g", "--grid", nargs="+", action="append", required=True, metavar=("NAME", "VALUE")
    )
    refresh = commands.add_parser("baselines", help="refresh the outputs that nbval compares")
    refresh.add_argument("notebooks", nargs="*", type=_notebook, help="default: all")
    commands.add_parser("export", help="write the chapters to notebooks/, keeping your edits")
    return parser


def _export() -> None:
    for source in notebooks.sources():
        target = Path("notebooks", source.relative_to(notebooks.ROOT / "book")).with_suffix(
            ".ipynb"
        )
        if not target.exists():
            values = export.glued(baselines.read(source))
            export.write(notebooks.read(source), values, source, target)
    print("The chapters are in notebooks/. Delete a file there to get a fresh copy.")


def main() -> None:
    arguments = _parser().parse_args()
    if arguments.command == "export":
        return _export()
    if arguments.command == "baselines":
        return baselines.refresh(arguments.notebooks)
    parameters = {name: _value(text) for name, text in arguments.parameter}
    folder = runner.new_folder(arguments.notebook, arguments.output)
    if arguments.command == "run":
        runner.run(arguments.notebook, parameters, folder)
    else:
        grid = {name: [_value(text) for text in texts] for name, *texts in arguments.grid}
        if not all(grid.values()):
            raise ValueError("each --grid needs a name and at least one value")
        runner.sweep(arguments.notebook, grid, parameters, folder)
    print(f"Saved in {folder}")


if __name__ == "__main__":
    try:
        main()
    except (ValueError, RuntimeError, OSError) as error:
        sys.exit(f"error: {error}")
