"""Where a run's bytes come from. Each source is read by a thread of its own, into an `Inbox`."""

import os
import re
import stat
from collections.abc import Sequence
from pathlib import Path

from gnsspos.errors import OptionError
from gnsspos.live.sources.addresses import Address, without_login
from gnsspos.live.sources.files import Device, GrowingFile, WholeFile, has_measurements, role_of
from gnsspos.live.sources.inbox import Source
from gnsspos.live.sources.links import SerialPort, Tcp

_FORMS = (
    "-, a file with --follow, serial:///dev/ttyACM0?baud=115200, tcp://HOST:PORT or "
    "ntrip://HOST:PORT/MOUNT"
)


def sort_out(words: Sequence[str], follow: bool) -> tuple[list[Source], list[str], list[str]]:
    """The sources among a command's arguments, the files, and those of the files that may grow.

    With no other source, a finished log is replayed.
    """
    sources, files, growing = list[Source](), list[str](), list[str]()
    for word in dict.fromkeys(words):
        role = ""
        if source := _stream(word):
            sources.append(source)
        elif follow and (role := role_of(word)) == "stream":
            sources.append(GrowingFile(word))
        else:
            files.append(word)
            growing += [word] * (role == "navigation")
    if not sources and (log := next(filter(has_measurements, files), None)):
        sources, files = [WholeFile(log)], [file for file in files if file != log]
    if not sources:
        raise OptionError(f"no argument is a receiver's stream. Give {_FORMS}.")
    names = [source.name for source in sources]
    if twice := [name for name in names if names.count(name) > 1]:
        raise OptionError(f"{twice[0]} is given twice. Give each source once.")
    return sources, files, growing


def _stream(word: str) -> Source | None:
    if word == "-":
        return Device(word)
    if os.path.exists(word):  # noqa: PTH110 (Path's may raise)
        mode = Path(word).stat().st_mode
        return Device(word) if stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) else None
    # A mistyped address must not be named as a missing file, with its password.
    if not re.search(r"(?s)://|^(?i:serial|tcp|ntrips?):|:.*@", word):
        return None
    scheme = word.partition("://")[0].lower()
    if scheme not in ("serial", "tcp", "ntrip", "ntrips"):
        raise OptionError(f"{without_login(word)} is not a source. Give {_FORMS}.")
    address = Address.of(word)
    if scheme.startswith("ntrip"):
        from gnsspos.live.sources.ntrip import Ntrip

        return Ntrip(address)
    return SerialPort(address) if scheme == "serial" else Tcp(address)
