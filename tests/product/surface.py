"""Print the public surface of the checkout in the current folder, as JSON.

It lists the modules' names with their signatures, the pages, and the notebooks' parameters.
"""

import enum
import importlib
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path


def parameters(value):
    """A callable's parameters as text, with `/` for positional only and `*` for keyword only."""
    if isinstance(value, type) and issubclass(value, enum.Enum | BaseException):
        return None
    try:
        signature = inspect.signature(value)
    except (TypeError, ValueError):
        return None
    marks = {
        "POSITIONAL_ONLY": "/",
        "KEYWORD_ONLY": "*",
        "VAR_POSITIONAL": "*…",
        "VAR_KEYWORD": "**…",
    }
    return [
        marks.get(p.kind.name, "")
        + p.name
        + (
            ""
            if p.default is p.empty
            else "=" + re.sub(r"<.*>|\w+Path\(.*\)", "<object>", repr(p.default))
        )
        for p in signature.parameters.values()
    ]


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("vi")]
    names = {n for base in ours for n in (*vars(base), *vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def names(module):
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    defined = re.findall(
        r"^(?:def |class )?([a-zA-Z]\w*)(?:\(|:| =)", inspect.getsource(module), re.M
    )
    return sorted(name for name in defined if hasattr(module, name))


def surface():
    found = {}
    for package in map(importlib.import_module, ("vilib", "vitools", "vibook")):
        below = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for path in [package.__name__, *(m.name for m in below if "._" not in m.name)]:
            module = importlib.import_module(path)
            for name in names(module):
                value = getattr(module, name)
                found[f"{path}:{name}"] = parameters(value)
                for member in members(value) if isinstance(value, type) else ():
                    found[f"{path}:{name}.{member}"] = parameters(getattr(value, member, None))
    return found


def pages():
    from vibook import notebooks

    return {
        page.as_posix(): list(notebooks.defaults(notebooks.read(page)))
        for page in sorted(Path("book").rglob("*.md"))
    }


if __name__ == "__main__":
    sys.path.insert(0, ".")
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(
            f"{json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in rows.items()
        )
        + "\n}"
        for title, rows in {"names": surface(), "pages": pages()}.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
