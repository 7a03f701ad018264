"""Warnings that have a type, so that no program has to search their words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Self

OTHER = "other"
"""The kind of a warning that was given as plain text, or saved before warnings had kinds."""


class Alert(str):
    """A warning's text, with a stable `kind` and the `numbers` that the text tells of."""

    kind: str
    numbers: Mapping[str, Any]

    def __new__(cls, kind: str, text: str, **numbers: Any) -> Self:
        alert = super().__new__(cls, text)
        alert.kind, alert.numbers = kind, numbers
        return alert

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.kind, str(self)), dict(self.numbers)

    @classmethod
    def of(cls, warning: str, kind: str = OTHER) -> Alert:
        """The warning itself if it has a kind, and else as one of this kind."""
        return warning if isinstance(warning, Alert) else cls(kind, warning)

    def reworded(self, text: str) -> Alert:
        """The same finding in other words, such as with its file's name in front."""
        return Alert(self.kind, text, **self.numbers)

    def as_json(self) -> dict[str, Any]:
        """Its object in the summary's `alerts`. `Alert(**that)` gives it back."""
        return {"kind": self.kind, "text": str(self), **self.numbers}


def without_kinds(warnings: Iterable[str], *kinds: str) -> tuple[str, ...]:
    """The warnings that are of none of these kinds."""
    return tuple(warning for warning in warnings if Alert.of(warning).kind not in kinds)
