"""What a caller asks of a reader, and what the reader gives back."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import field

from gnsspos.errors import GnssposError, OptionError
from gnsspos.frozen import frozen
from gnsspos.tables.corrections import Corrections
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations

FREE_EXPANSION_MB = 32
CHUNK_BYTES = 1 << 21  # as measured: smaller costs calls, and larger falls out of the cache


@frozen
class Limits:
    """Bounds on one input, far above real use. `GNSSPOS_MAX_<NAME>` sets each."""

    unpacked_mb: int = 4096
    expansion: int = 100
    """Unpacked size over packed size, which counts only beyond `FREE_EXPANSION_MB`."""
    nesting: int = 5
    members: int = 10_000
    line_length: int = 20_000

    @classmethod
    def from_environment(cls) -> "Limits":
        """The defaults, but for those that the environment sets."""
        given = {}
        for name in cls.__dataclass_fields__:
            text = os.environ.get(cls.variable(name))
            if text is None:
                continue
            if not (text.isdecimal() and len(text) < 13 and int(text) > 0):
                raise OptionError(f"{cls.variable(name)} is {text!r}. Give a whole number above 0.")
            given[name] = int(text)
        return cls(**given)

    @staticmethod
    def variable(name: str) -> str:
        """The environment variable that sets a limit."""
        return f"GNSSPOS_MAX_{name.upper()}"

    def exceeded(self, name: str, fault: str) -> GnssposError:
        """The refusal of an input that is past a limit."""
        return GnssposError(
            f"{fault}. If the file is sound, set {self.variable(name)} "
            f"to more than {getattr(self, name)}."
        )


@frozen
class Request:
    """What to read, and the facts that some formats leave out."""

    wanted: Callable[[str, tuple[str, ...]], Collection[str]] | None = None
    """Given a system's letter and the codes that a log declares for it, the codes to parse."""
    date: str | None = None
    reader: str = "native"
    near_ns: int | None = None
    """A time that the other files cover, for formats that carry no week number."""
    any_week: bool = False
    """Whether a log whose week nothing tells is read all the same, to be described."""
    known: Ephemerides = field(default_factory=Ephemerides)
    """The other files' records, for a log that `lacks_orbits`."""
    limits: Limits = field(default_factory=Limits.from_environment)
    packed: bool = False
    """Whether the text is unpacked on the way, which is work enough for another core."""

    def codes(self, system: str, declared: tuple[str, ...]) -> tuple[str, ...]:
        """Those of a system's declared codes that are to be parsed."""
        if self.wanted is None:
            return declared
        chosen = set(self.wanted(system, declared))
        return tuple(code for code in declared if code in chosen)


@frozen
class Parsed:
    """The content of one file."""

    kind: str
    observations: Observations | None = None
    ephemerides: Ephemerides | None = None
    product: object | None = None
    """A precise product, whose `describe()` gives its facts for `info`."""
    warnings: tuple[str, ...] = ()
    """Whole sentences that name the file."""
    details: Mapping[str, object] = field(default_factory=dict)
    """Further facts for `info`, such as `version`, as JSON values."""
    is_dated: bool = True
    """False if its times are in an arbitrary week: see `Request.any_week`."""
    lacks_orbits: bool = False
    """Whether other files' records, as `Request.known`, would complete some measurements."""
    corrections: tuple[Corrections, ...] = ()
