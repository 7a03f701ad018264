"""Files that are written whole or not at all."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gnsspos.errors import GnssposError

PathLike = str | os.PathLike[str]

_WAYS_OUT = {
    errno.ENOSPC: "the disk is full. Free some space or choose another place.",
    errno.EDQUOT: "the disk quota is used up. Free some space or choose another place.",
    errno.EROFS: "its disk is read-only. Choose another place.",
}


def check_writable(path: PathLike) -> Path:
    """The file that writing to `path` would replace, links followed, or why it cannot be."""
    try:
        target = Path(os.path.realpath(path))
        obstacle = _obstacle(target)
    except (OSError, ValueError) as error:
        raise _refusal(path, error) from None
    if obstacle:
        raise GnssposError(f"cannot write {os.fspath(path)}: {obstacle}")
    return target


def make_folder(folder: Path) -> None:
    """Make a folder to write in, with its parents, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GnssposError(
            f"cannot use {folder} as a folder: {str(error.strerror).lower()}. Choose another."
        ) from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A new empty file beside `path`, which takes its place only if the block ends well."""
    target = check_writable(path)
    draft = target.with_name(f".gnsspos-{os.urandom(6).hex()}.part")
    try:
        draft.touch(exist_ok=False)  # unlike mkstemp, this honours the umask
        yield draft
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str | Iterable[str]) -> None:
    """Write text, or its pieces in turn, as UTF-8 with the line ends that it has."""
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        file.writelines([text] if isinstance(text, str) else text)


def print_text(text: str) -> None:
    """Write to standard output. A reader that has gone away is left to the caller."""
    if sys.stdout is None:
        raise GnssposError("cannot write to standard output: it is closed. Name a file instead.")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _refusal("to standard output", error) from None


def _obstacle(target: Path) -> str:
    folder = target.parent
    if not folder.is_dir():
        return f"there is no folder {folder}. Create it or choose another place."
    if target.is_dir():
        return "it is a folder. Give a file name."
    if target.exists() and not target.is_file():
        return "it is not an ordinary file. Choose another name."
    if target.exists() and not os.access(target, os.W_OK):
        return "the file is write-protected. Choose another name."
    if not os.access(folder, os.W_OK | os.X_OK):
        return f"you may not write in {folder}. Choose another place."
    return ""


def _refusal(path: PathLike, error: Exception) -> GnssposError:
    cause = str(getattr(error, "strerror", None) or error).lower()
    way_out = _WAYS_OUT.get(getattr(error, "errno", 0), f"{cause}. Choose another name or place.")
    return GnssposError(f"cannot write {os.fspath(path)}: {way_out}")
