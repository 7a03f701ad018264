"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which would be a quarter of the time
to start. Here only `__init__` is compiled, and it is the type checker that refuses an assignment.
Classes that users hold are plain frozen dataclasses.
"""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

_Class = TypeVar("_Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: _Class) -> _Class:
    """Make a dataclass whose instances are compared, hashed and shown by their fields."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would compose one, slowly
    for name, method in ("__eq__", _equal), ("__hash__", _hash), ("__repr__", _shown):
        setattr(cls, name, method)
    dataclass(eq=False, repr=False)(cls)
    return cls


def _values(record: Any) -> tuple[Any, ...]:
    return tuple(getattr(record, own.name) for own in fields(record) if own.compare)


def _equal(record: Any, other: Any) -> Any:
    return _values(record) == _values(other) if type(other) is type(record) else NotImplemented


def _hash(record: Any) -> int:
    return hash(_values(record))


def _shown(record: Any) -> str:
    parts = (f"{own.name}={getattr(record, own.name)!r}" for own in fields(record) if own.repr)
    return f"{type(record).__qualname__}({', '.join(parts)})"
