"""A `Result` as named arrays and text attributes, and back, driven by its dataclass fields."""

import json
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.output.netcdf.layout import PLACES, Place, Variable
from gnsspos.output.text import printable
from gnsspos.tables.results import Result

_KINDS: dict[Any, str] = {Floats: "f", Ints: "iu", Bools: "b"}
_TABLES = {path.rpartition(".")[0] for path in PLACES} - {""}

Fetch = Callable[[Place], NDArray[Any] | None]


def flatten(value: Any, path: str = "") -> Iterator[tuple[str, Variable | str]]:
    """Each array as a variable and each other field as an attribute's text, by name."""
    for name, hint in _hints(type(value) if path else Result).items():
        item, inner = getattr(value, name), f"{path}.{name}".lstrip(".")
        if item is None:
            continue
        if inner in _TABLES:
            yield from flatten(item, inner)
        elif hint in _KINDS:
            yield PLACES[inner].name, Variable(PLACES[inner], np.asarray(item))
        elif inner in PLACES:
            yield _attribute_name(inner), json.dumps(list(item))
            for key, values in item.items():
                place = _keyed(PLACES[inner], key)
                yield place.name, Variable(place, np.asarray(values))
        elif hint is str and item == printable(item) and not item.startswith('"') and item:
            yield _attribute_name(inner), item
        else:
            yield _attribute_name(inner), json.dumps(item, default=_for_json)


def rebuild(kind: type[Any], attributes: Mapping[str, Any], fetch: Fetch, path: str = "") -> Any:
    """The dataclass that `flatten` took apart. What does not fit raises a ValueError."""
    found = {}
    for name, hint in _hints(kind).items():
        inner = f"{path}.{name}".lstrip(".")
        text = attributes.get(_attribute_name(inner))
        if inner in _TABLES:
            if name in _required(kind) or _is_present(inner, fetch):
                found[name] = rebuild(hint, attributes, fetch, inner)
        elif hint in _KINDS:
            if (values := fetch(PLACES[inner])) is not None or name in _required(kind):
                found[name] = _checked(values, hint, PLACES[inner])
        elif text is not None and inner in PLACES:
            places = {
                key: _keyed(PLACES[inner], key) for key in _parsed(text, tuple[str, ...], name)
            }
            found[name] = {
                key: _checked(fetch(p), get_args(hint)[1], p) for key, p in places.items()
            }
        elif text is not None:
            found[name] = _parsed(text, hint, _attribute_name(inner))
        elif name in _required(kind):
            raise ValueError(f"the attribute {_attribute_name(inner)} is missing")
    return kind(**found)


def _hints(kind: type[Any]) -> dict[str, Any]:
    """Each field's type, without `| None`."""
    hints = get_type_hints(kind)
    return {field.name: _unless_none(hints[field.name]) for field in fields(kind)}


def _unless_none(hint: Any) -> Any:
    options = get_args(hint)
    return options[0] if type(None) in options else hint


def _required(kind: type[Any]) -> set[str]:
    return {f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING}


def _is_present(table: str, fetch: Fetch) -> bool:
    places = (place for path, place in PLACES.items() if path.startswith(f"{table}."))
    return any(fetch(place) is not None for place in places)


def _attribute_name(path: str) -> str:
    return path.removeprefix("rows.").removeprefix("track.").replace(".", "_")


def _keyed(place: Place, key: str) -> Place:
    return replace(place, name=place.name.format(key), long_name=place.long_name.format(key))


def _checked(values: NDArray[Any] | None, hint: Any, place: Place) -> NDArray[Any]:
    if values is None:
        raise ValueError(f"the variable {place.name} is missing")
    if values.dtype.kind not in _KINDS[hint]:
        raise ValueError(f"the variable {place.name} holds {values.dtype}")
    return values


def _for_json(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "transition"):  # a user's clock model is code, and a file holds none
        return value.name
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _parsed(text: Any, hint: Any, name: str) -> Any:
    try:
        if hint is str and isinstance(text, str) and not text.startswith('"'):
            return text
        return _typed(json.loads(text), hint)
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"the attribute {name} is not valid ({error})") from None


def _typed(value: Any, hint: Any) -> Any:
    """A value from JSON as the type that its field declares."""
    origin, inner = get_origin(hint), get_args(hint)
    if hint is Any or (value is None and type(None) in inner):
        return value
    if origin is types.UnionType:
        *others, last = (kind for kind in inner if kind is not type(None))
        for kind in others:
            with suppress(ValueError):
                return _typed(value, kind)
        return _typed(value, last)
    if isinstance(hint, type) and is_dataclass(hint) and isinstance(value, dict):
        hints = get_type_hints(hint)
        return hint(**{key: _typed(item, hints.get(key, Any)) for key, item in value.items()})
    if origin is tuple and isinstance(value, list):
        kinds = inner[:1] * len(value) if inner[-1] is ... else inner
        return tuple(_typed(item, kind) for item, kind in zip(value, kinds, strict=True))
    if origin in (Mapping, dict) and isinstance(value, dict):
        return {inner[0](key): _typed(item, inner[1]) for key, item in value.items()}
    if type(value) is hint or (hint is float and type(value) is int):
        return value
    raise ValueError(f"{value!r:.40} is of the wrong kind")
