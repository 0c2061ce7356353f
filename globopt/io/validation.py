"""Checks a document against a msgspec type, and puts the complaint in the user's terms."""

import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from globopt.errors import InputError, suggestion

Shape = TypeVar("Shape")

_WORDS = {"float": "a number", "int": "a whole number", "str": "text", "array": "a list", "object": "an object",
          "bool": "true or false"}  # fmt: skip


def validated(document: Any, schema: type[Shape]) -> Shape:
    """Return the document as an instance of the schema, or raise `InputError` with the field and the cause."""
    try:
        return msgspec.convert(document, schema)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).rpartition(" - at `$") if " - at `$" in str(error) else (str(error), "", "")
    field = place.rstrip("`").lstrip(".")
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
        cause = f"unknown key {found[1]!r}; {suggestion(found[1], _choices(schema, field))}"
    elif found := re.fullmatch(r"Object missing required field `(.*)`", cause):
        cause = f"the key {found[1]!r} is missing"
    elif found := re.fullmatch(r"Invalid enum value '?(.*?)'?", cause, re.DOTALL):
        cause = f"{found[1]!r} is unknown; {suggestion(found[1], _choices(schema, field))}"
    else:
        cause = re.sub(r"`(.*?)`", lambda kinds: " or ".join(_WORDS.get(k, k) for k in kinds[1].split(" | ")), cause)
        cause = cause[0].lower() + cause[1:]
    raise InputError(cause, field or None)


def _choices(schema: type, field: str) -> list[str]:
    """Return the keys, or the values, that are allowed at a field."""
    kinds = _alternatives(inspect.type_info(schema))
    for key in re.findall(r"(?:^|\.)(\w+)", field):
        structs = [kind for kind in kinds if isinstance(kind, inspect.StructType)]
        kinds = [k for struct in structs for f in struct.fields if f.encode_name == key for k in _alternatives(f.type)]
    keys = [f.encode_name for kind in kinds if isinstance(kind, inspect.StructType) for f in kind.fields]
    return keys + [str(value) for kind in kinds if isinstance(kind, inspect.LiteralType) for value in kind.values]


def _alternatives(kind: inspect.Type) -> list[inspect.Type]:
    """Look through unions and lists."""
    if isinstance(kind, inspect.UnionType):
        return [inner for member in kind.types for inner in _alternatives(member)]
    return _alternatives(kind.item_type) if isinstance(kind, inspect.CollectionType) else [kind]
