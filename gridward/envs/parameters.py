"""Declaring a problem's parameters, each with the description that help and the manual show."""

from typing import Any

from pydantic import Field
from pydantic.fields import FieldInfo


def parameter(default: Any, description: str, *, unit: str = "", **limits: Any) -> Any:
    """Declare a field of a `Problem`.

    Args:
        default: The value in a preset that does not set it.
        description: What it means, in whole sentences. If it may be None, say what that does.
        unit: The unit of its numbers, such as `MW`, `$/MWh`, `crews` or `probability`. Names and
            switches have none.
        **limits: Limits as `pydantic.Field` takes them, such as `ge=1`.

    Returns:
        A pydantic field.

    Example:
        >>> crews: int = parameter(1, "The repair crews at work.", unit="crews", ge=1, le=10)
    """
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


def unit_of(field: FieldInfo) -> str:
    """The unit that `parameter` was given. A plain pydantic field has none."""
    extra = field.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def allowed_range(field: FieldInfo) -> str:
    """A field's limits in words, such as `at least 1 and at most 60`."""
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    ends = [
        f"{word} {getattr(limit, name):,.15g}"
        for name, word in words.items()
        for limit in field.metadata
        if hasattr(limit, name)
    ]
    return " and ".join(ends)
