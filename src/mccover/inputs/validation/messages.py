"""One clear message out of pydantic's list of validation errors."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from mccover.errors import InputError, suggestion

Schema = TypeVar("Schema", bound=BaseModel)
Place = tuple[str | int, ...]

_NOT_A_MAPPING = ("model_type", "dict_type", "model_attributes_type")


def validated(schema: type[Schema], content: object, source: object) -> Schema:
    """Validate `content`, or raise an InputError that names `source` and the path of keys."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        problems = [(_place(details, content), details) for details in error.errors()]
    # A mistyped key also shows as a missing one. Of the forms that a union allows, the one that
    # got deepest is the one that was meant, and a wrong value says more than a wrong type.
    place, details = max(
        problems,
        key=lambda problem: (
            problem[1]["type"] == "extra_forbidden",
            len(problem[0]),
            not problem[1]["type"].endswith("_type"),
        ),
    )
    if details["type"] in ("extra_forbidden", "missing"):
        place, key = place[:-1], str(place[-1])
        cause = (
            f"the key {key!r} is missing. Add it."
            if details["type"] == "missing"
            else f"unknown key {key!r}. {suggestion(key, _keys_at(schema, place))}"
        )
    else:
        cause = _wrong_value(details)
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place)
    where = f"{source}, {path.removeprefix('.')}" if path else source
    raise InputError(f"{where}: {cause}")


def _wrong_value(details: Mapping[str, Any]) -> str:
    if details["type"] == "value_error":
        return str(details["ctx"]["error"])
    given = "nothing" if details["input"] is None else reprlib.repr(details["input"])
    if details["type"] in _NOT_A_MAPPING:
        return f"expected `key: value` pairs, with a space after each colon; got {given}."
    demand = details["msg"].removeprefix("Input ").partition(", unable to")[0]
    return f"{demand[0].lower()}{demand[1:]}; got {given}."


def _place(details: Mapping[str, Any], content: object) -> Place:
    """The steps of an error's location that the user wrote, without pydantic's own labels."""
    steps: list[str | int] = []
    for step in details["loc"]:
        in_mapping = isinstance(content, Mapping) and step in content
        in_list = isinstance(content, list) and isinstance(step, int) and step < len(content)
        if in_mapping or in_list:
            content = content[step]  # type: ignore[index]
            steps.append(step)
    if details["type"] in ("missing", "extra_forbidden") and steps[-1:] != [details["loc"][-1]]:
        steps.append(details["loc"][-1])
    return tuple(steps)


def _keys_at(schema: type[BaseModel], place: Place) -> list[str]:
    """The keys that the schema allows in the mapping at `place`."""
    schemas = [schema]
    for step in place:
        fields = [known[step] for known in map(_fields, schemas) if step in known]
        # A step that is no field is a list index or a name of the user's choosing.
        schemas = [inner for field in fields for inner in _schemas_in(field)] or schemas
    return list(dict.fromkeys(str(key) for inner in schemas for key in _fields(inner)))


def _fields(schema: type[BaseModel]) -> dict[str | int, Any]:
    return {field.alias or name: field.annotation for name, field in schema.model_fields.items()}


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _schemas_in(argument)
