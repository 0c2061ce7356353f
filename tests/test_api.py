"""The public surface is a promise. `public_api.txt` only ever grows; `python tests/test_api.py` prints what is new."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

from globopt.cli.app import COMMANDS, app
from globopt.hooks import registry, specs

PINNED = Path(__file__).with_name("public_api.txt")
PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = re.findall(r"^\| `(globopt[\w.]*)` \|", PAGE.read_text(), re.MULTILINE)


def arguments(name, function):
    """Yield a line for each argument, so that adding an optional one breaks no other line."""
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return
    for place, parameter in enumerate(p for p in parameters if p.name not in ("self", "cls")):
        position = f"{place}: " if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else "=..."
        if isinstance(parameter.default, int | float | str | None):
            default = f"={parameter.default!r}"
        yield f"{name}({position}{parameter.name}{default})"


def surface_of(name, value):
    yield name
    if inspect.isclass(value) and value.__module__.startswith("globopt"):
        if "__init__" in vars(value):
            yield from arguments(name, value)
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        # Of a problem class only the constructor is promised, and of any class only what it does not inherit.
        is_problem = any(base.__name__ == "Problem" for base in value.__mro__[1:])
        for member in () if is_problem else {*vars(value), *fields}:
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isroutine(function := getattr(value, member, None)):
                    yield from arguments(f"{name}.{member}", function)
    elif inspect.isfunction(getattr(value, "py_func", value)):
        yield from arguments(name, value)


def surface():
    for path in MODULES:
        module = importlib.import_module(path)
        for name in module.__all__:
            yield from surface_of(f"{path}.{name}", getattr(module, name))
    for name in (name for name in vars(specs) if name.startswith("globopt_")):
        yield from surface_of(f"hook {name}", getattr(specs, name))
    for name in COMMANDS:
        yield f"command {name}"
        yield from (
            f"command {name} {flag}" for p in app.get_command(None, name).params for flag in p.opts if flag[0] == "-"
        )
    offers = registry.catalog()
    for kind, cls in offers.classes.items():
        if cls.__module__.startswith("globopt_"):
            yield from (f"class {kind} method {name}" for name in offers.methods_for(kind))
            yield from (f"class {kind} {part.role} {part.name}" for part in offers.parts if kind in part.problems)
    yield from (f"{part.role} {part.name}" for part in offers.parts if not part.problems)
    yield from (f"family {name}" for name in offers.families)


def test_nothing_promised_is_gone():
    assert sorted(set(PINNED.read_text().splitlines()) - set(surface())) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(surface()) - set(PINNED.read_text().splitlines())) == []


def test_the_docs_list_every_public_name():
    rows = dict(re.findall(r"^\| `(globopt[\w.]*)` \|(.*)$", PAGE.read_text(), re.MULTILINE))
    listed = {path: set(re.findall(r"`(\w+)`", row)) for path, row in rows.items()}
    assert listed == {path: set(importlib.import_module(path).__all__) for path in MODULES}


if __name__ == "__main__":
    print("\n".join(sorted(set(surface()) - set(PINNED.read_text().splitlines()))))
