"""Find a batch's input files, and tell when one has changed."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from gnsspos.errors import GnssposError

PACKING_SUFFIX = r"(\.(gz|bz2|xz|z|zip))*"
_GNSS_SUFFIX = r"\.(obs|nav|rnx|crx|\d\d[odnglpcfq]|ubx|rtcm3?|sp3|clk|bia|inx|atx)"


@dataclass(frozen=True)
class Source:
    """An input file."""

    path: str
    """Absolute, as the workers may be elsewhere."""
    label: str
    """The path from the folder that all the arguments share."""
    expected: bool
    """Named by the user, or named like a GNSS file: if it cannot be read, that is a failure."""


def find(arguments: Sequence[str], ours: Collection[Path]) -> list[Source]:
    """The files given and those under the folders given, each once, but for our own outputs."""
    paths = [Path(os.path.abspath(argument)) for argument in arguments]  # noqa: PTH100
    for argument, path in zip(arguments, paths, strict=True):
        if not os.path.lexists(path):
            raise GnssposError(f"{argument} does not exist. Check its name and its folder.")
    label = labeller([path if path.is_dir() else path.parent for path in paths])
    seen = {os.path.realpath(path) for path in ours}
    sources = []
    for top in sorted(paths, key=lambda path: (path.is_dir(), path)):
        for path in _walk(top, seen):
            gnss_name = re.search(f"{_GNSS_SUFFIX}{PACKING_SUFFIX}$", path.name, re.IGNORECASE)
            sources.append(Source(str(path), label(path), path == top or bool(gnss_name)))
    return sorted(sources, key=lambda source: source.label)


def labeller(folders: Sequence[PurePath]) -> Callable[[PurePath], str]:
    """Names a file by its path from the folder that these share; on Windows, drive by drive."""
    roots: dict[PurePath, PurePath] = {}
    for folder in folders:
        drive = type(folder)(folder.anchor)
        root = roots.get(drive, folder)
        roots[drive] = next(up for up in (root, *root.parents) if folder.is_relative_to(up))

    def label(path: PurePath) -> str:
        inner = path.relative_to(roots[type(path)(path.anchor)]).as_posix()
        drive = re.sub(r"[^\w-]+", "_", path.drive).strip("_")
        return inner if len(roots) == 1 else f"{drive}/{inner}"

    return label


def _walk(path: Path, seen: set[str]) -> Iterator[Path]:
    """Links are followed. Hidden files, pipes and devices are left out."""
    real = os.path.realpath(path)
    if real in seen:
        return
    seen.add(real)
    try:
        if not path.is_dir():
            yield from [path] if path.is_file() or not path.exists() else []
            return
        children = sorted(path.iterdir())
    except OSError as error:
        raise GnssposError(
            f"{path} cannot be read: {error.strerror}. Check its rights, or leave it out."
        ) from None
    for child in children:
        if not child.name.startswith("."):
            yield from _walk(child, seen)


def stamp(path: str | Path) -> list[int] | None:
    """What changes whenever a file does; None if there is no such file."""
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
