"""What every checked file shares: strict records, and errors that name the key and the remedy."""

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import read_text
from ehwsn_deploy.limits import MAX_TOML_BYTES

# Strict, so that `true` and "3" are not numbers. The bounds keep every product of a few values
# far from a float's range.
Integer = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True, ge=-1e30, le=1e30)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e30)]
Positive = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Probability = Annotated[float, Field(strict=True, gt=0, lt=1)]
Decibels = Annotated[Number, Field(ge=-250, le=200)]
UINT32_MAX = 2**32 - 1
Uint32 = Annotated[Integer, Field(ge=0, le=UINT32_MAX)]

_MOST_ERRORS = 5


class UnknownKeyError(ValueError):
    """A table has a key that its record lacks."""

    def __init__(self, key: object, message: str) -> None:
        super().__init__(message)
        self.key = key


class Record(BaseModel):
    """Immutable, checked data. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,  # Commands pay only for the schemas that they use.
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    hint = suggest(str(key), cls.model_fields)
                    raise UnknownKeyError(key, f"unknown key {key!r}; {hint}")
        return data


R = TypeVar("R", bound=Record)


def require_one(record: Record, first: str, second: str, *, or_none: bool = False) -> None:
    """Refuse two keys that say the same thing, and unless `or_none` the lack of both."""
    given = [getattr(record, key) is not None for key in (first, second)]
    if all(given):
        raise ValueError(f"{first} and {second} say the same thing; remove one")
    if not any(given) and not or_none:
        raise ValueError(f"{first} is missing; add it, or {second}")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    try:
        return tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; correct the syntax there") from None


def key_paths(kind: object) -> Iterator[str]:
    """Every key that a record takes at any depth, as in `node.radio.levels.code`."""
    if isinstance(kind, type) and issubclass(kind, Record):
        for key, field in kind.model_fields.items():
            yield key
            yield from (f"{key}.{inner}" for inner in key_paths(field.annotation))
    for part in get_args(kind):
        yield from key_paths(part)


def validate(
    kind: type[R],
    data: object,
    source: object,
    misplaced: Callable[[str], str | None] = lambda path: None,
) -> R:
    """`data` as a `kind`, or an InputError that starts with `source` and lists what is wrong.

    `misplaced` is given the path of an unknown key, and may have a better message for it.
    """

    def complaint(error: ErrorDetails) -> str:
        if isinstance(cause := error.get("ctx", {}).get("error"), UnknownKeyError):
            tables = [step for step in error["loc"] if isinstance(step, str) and step[0] != "<"]
            return misplaced(".".join([*tables, str(cause.key)])) or str(cause)
        return _complaint(error)

    try:
        return kind.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
        # A list whose entries all failed is reported as too short besides, which would mislead.
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        lines = [
            ": ".join(filter(None, (str(source), _place(data, error["loc"]), complaint(error))))
            for error in errors[:_MOST_ERRORS]
        ]
        if len(errors) > _MOST_ERRORS:
            lines.append(f"and {len(errors) - _MOST_ERRORS} more")
        raise InputError("\n".join(lines)) from None


def explain(error: Exception) -> str:
    """An error's message; for a record that was built in code, the first thing wrong with it."""
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors(include_url=False)[0]
    return f"{_place(None, first['loc'])} {_complaint(first)}".strip()


def _place(data: object, location: Sequence[int | str]) -> str:
    """A path such as `node 'north'.channel.thresholds[2]`, by name where entries have one."""
    place = ""
    for step in location:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            name = data.get("name") if isinstance(data, Mapping) else None
            place += f" {name!r:.50}" if isinstance(name, str) else f"[{step}]"
        elif not step.startswith("<"):  # "<tag>" names a branch of a union, and is no key.
            data = data.get(step) if isinstance(data, Mapping) else None
            place += f".{step}"
    return place.removeprefix(".")


def _complaint(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    found = f"is {error['input']!r:.60}, but"
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "is missing; add it"
        case "model_type" | "dict_type":
            return f"{found} should be a table of keys and values"
        case "tuple_type" | "list_type":
            return f"{found} should be a list in square brackets"
        case "too_long":
            return f"has more entries than the limit of {context['max_length']}; remove some"
        case "too_short":
            return f"has too few entries; give at least {context['min_length']}"
        case "greater_than_equal":
            return f"{found} should be at least {context['ge']:.10g}"
        case "less_than_equal":
            return f"{found} should be at most {context['le']:.10g}"
        case _:
            return f"{found} {error['msg'].removeprefix('Input ')}"
