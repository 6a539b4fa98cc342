"""Validated settings, with errors that name the line, the cause and the cure."""

import re
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from relayscout.world.errors import InputError, did_you_mean
from relayscout.world.files.documents import DEEPEST_NESTING, MOST_VALUES, Document, Place, tidy_key

_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*([a-zA-Z/%°]{1,8})\s*")
_WITH_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d+\s*")
_WITH_EXPONENT = re.compile(r"\s*\d+(\.\d*)?[eE]\+?\d{1,2}\s*")
_IN_SECONDS = ("duration", "at", "for", "after", "before", "seconds", "burst", "latency", "every", "progress_after")
FORMS = ("<number>", "<list>", "<name>", "<terms>")  # the tags of a setting with two forms are no part of its place
_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "minutes": 60, "h": 3600}


class Misfit(ValueError):
    """Raised by a validator that knows which of its model's parts is at fault."""

    def __init__(self, place: Place, problem: str) -> None:
        super().__init__(problem)
        self.place = place


def _built_in(value: Any, depth: int = 0) -> Any:
    """The value with a list for each range or array in it, and Python's own number for each of NumPy's."""
    if depth > DEEPEST_NESTING:
        return value
    if isinstance(value, range):
        _check_count(len(value[: MOST_VALUES + 1]))
        return list(value)
    if hasattr(type(value), "__array__"):  # NumPy's arrays and numbers, and pandas' columns and frames
        array = value.__array__()
        _check_count(array.size)
        if array.dtype.kind == "f" and array.dtype.itemsize < 8:
            array = array.astype(str).astype(float)  # a float32's 0.1 would widen to 0.10000000149011612
        value = array.tolist()
    if isinstance(value, dict):
        return {key: _built_in(part, depth + 1) for key, part in value.items()}
    if isinstance(value, list):
        return [_built_in(part, depth + 1) for part in value]
    if isinstance(value, tuple):
        return tuple(_built_in(part, depth + 1) for part in value)
    return value


def _check_count(values: int) -> None:
    if values > MOST_VALUES:
        raise ValueError(f"is over the limit of {MOST_VALUES:,} values")


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


def _whole(value: Any) -> Any:
    """Let text such as "1e3" stand for a whole number."""
    if isinstance(value, str) and _WITH_EXPONENT.fullmatch(value):
        return float(value)
    return _not_a_flag(value)


def _pair(value: Any) -> Any:
    parts = value.strip("()[] ").split(",") if isinstance(value, str) else value
    if isinstance(parts, list | tuple) and len(parts) != 2:
        cure = "write decimal points, not decimal commas" if len(parts) > 2 else "write X,Y"
        raise ValueError(f"needs two numbers, x and y, and has {len(parts)}; {cure}")
    return parts


Lowered = BeforeValidator(_lower)
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_whole)]
Coordinate = Annotated[Number, Field(ge=-1e8, le=1e8)]
Position = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_pair)]


class Settings(BaseModel):
    """An immutable group of settings. Bad values raise InputError, from a file or from Python alike."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        defer_build=True,
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explain(type(self), error, Document(type(self).__name__)) from None

    # Tells pydantic that nested models need not go through __init__, which would lose their place in the file.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        tidied: dict[str, Any] = {}
        for key, value in values.items():
            if (name := tidy_key(key)) in tidied:
                raise Misfit((key,), "is repeated in another spelling; keep one")
            try:
                tidied[name] = _built_in(value)
            except ValueError as error:
                raise Misfit((key,), str(error)) from None
        return tidied

    @classmethod
    def from_document(cls, document: Document) -> Self:
        """Make the settings from a file that has been read already.

        Args:
            document: The values, with the file and line of each.

        Returns:
            The settings.

        Raises:
            InputError: A value is bad. The message names its file and line.
        """
        try:
            return cls.model_validate(document.data)
        except ValidationError as error:
            raise _explain(cls, error, document) from None

    def plain(self, only_given: bool = False) -> dict[str, Any]:
        """Give the settings as they would stand in a file.

        Args:
            only_given: Whether to leave out those that were never set, and so have their defaults.

        Returns:
            Mappings, lists, strings and numbers alone, ready for JSON or YAML.
        """
        return self.model_dump(mode="json", by_alias=True, exclude_unset=only_given)


def _explain(model: type[Settings], error: ValidationError, document: Document) -> InputError:
    # A misspelt key often also makes a required one go missing: the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    fault["loc"] = tuple(part for part in fault["loc"] if part not in FORMS)
    cause = fault.get("ctx", {}).get("error")
    place = fault["loc"]
    if isinstance(cause, Misfit):
        place += cause.place
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    problem = str(cause) if cause else _describe(model, fault)
    parts = document.where(place), name, problem
    return InputError(": ".join(part for part in parts if part))


def _describe(model: type[Settings], fault: ErrorDetails) -> str:
    """One of pydantic's errors in our own words, with its cure."""
    kind = fault["type"]
    value = fault["input"]
    if kind == "extra_forbidden":
        return f"unknown setting; {did_you_mean(str(fault['loc'][-1]), _keys_at(model, fault['loc'][:-1]))}"
    if kind == "missing":
        return "is missing; add it"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        return f"{value!r:.60} is unknown; {did_you_mean(str(value), choices)}"
    if kind in ("too_short", "string_too_short"):
        return "is empty; give it a value"
    if kind == "finite_number":
        return f"{value} is not a finite number; write one"
    if kind in ("model_type", "dict_type"):
        return f"expected lines of `key: value`, found {_shown(value)}"
    if isinstance(value, str) and _WITH_COMMA.fullmatch(value):
        return f"'{value}' has a decimal comma or a thousands separator; write a decimal point and no separators"
    if kind in ("int_parsing", "float_parsing") and (measure := _WITH_UNIT.fullmatch(str(value))):
        return f"'{value}' has a unit; {_without_unit(fault['loc'], float(measure[1]), measure[2].lower())}"
    wanted = fault["msg"].replace("Input should", "must").replace("Tuple", "the list").replace("valid tuple", "list")
    return f"{wanted.split(', unable')[0]}, not {_shown(value)}"


def _shown(value: Any) -> str:
    return "nothing" if value is None else f"{value!r:.60}"


def _without_unit(place: Place, number: float, unit: str) -> str:
    if place[-1] in _IN_SECONDS and unit in _SECONDS:
        return f"write plain seconds: {number * _SECONDS[unit]:g}"
    if unit == "%":
        return f"write a plain number; as a share that is {number / 100:g}"
    return "write a plain number, in metres, seconds or degrees"


def _keys_at(model: type[Settings], place: Place) -> list[str]:
    """The keys that the group of settings at a place accepts."""
    for part in place:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[Settings] | None:
    """The first group of settings that a type names, however deep in lists and unions."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Settings):
        return annotation
    for argument in get_args(annotation):
        if model := _model_in(argument):
            return model
    return None
