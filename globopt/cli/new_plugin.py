"""`globopt new-plugin`."""

import importlib.util
import os
import re
import shutil
from pathlib import Path
from string import Template

import click

from globopt.errors import InputError
from globopt.hooks.registry import catalog
from globopt.io import write_text

_TEMPLATE = Path(__file__).with_name("plugin_template")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_LONGEST_NAME = 40


@click.command("new-plugin")
@click.argument("name")
def new_plugin(name: str) -> None:
    """Write a package in ./NAME with a small working problem class of that name, its example and its tests."""
    fields = _fields(name)
    folder = Path(name)
    draft = Path(f".{name}.{os.urandom(4).hex()}.tmp")
    try:
        if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError("already exists; choose another name, or move it away", file=name)
        for source in _TEMPLATE.rglob("*.tmpl"):
            parts = source.relative_to(_TEMPLATE).with_suffix("").parts
            target = draft.joinpath(*(fields["package"] if part == "package" else part for part in parts))
            target.parent.mkdir(parents=True, exist_ok=True)
            write_text(target, Template(source.read_text(encoding="utf-8")).substitute(fields))
        if folder.is_dir():
            folder.rmdir()
        draft.rename(folder)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=name) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    click.echo(
        f"Wrote the package {fields['package']} in ./{name}. Next:\n\n"
        f'  python -m pip install -e "./{name}[test]"\n'
        f"  globopt solve {name}/example.json\n"
        f"  python -m pytest {name}"
    )


def _fields(name: str) -> dict[str, str]:
    """Return the names that the templates use, if they are all free."""
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        expected = f"up to {_LONGEST_NAME} letters and digits, a letter first, with single - or _ between words"
        raise InputError(f"is {name!r}; expected {expected}, as in my-class", "NAME")
    words = re.split("[-_]", name.lower())
    fields = {
        "name": name,
        "package": "_".join(["globopt", *words]),
        "distribution": "-".join(["globopt", *words]),
        "family": "_".join([*words, "random"]),
        "Class": "".join(word.capitalize() for word in words) + "Problem",
    }
    offers = catalog()
    is_taken = name in offers.classes or fields["family"] in offers.families or fields["distribution"] == "globopt-bnb"
    if is_taken or importlib.util.find_spec(fields["package"]) is not None:
        raise InputError(f"{name!r} is taken by a class or a package that is installed; choose another", "NAME")
    return fields
