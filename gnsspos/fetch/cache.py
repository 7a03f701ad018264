"""The folder of downloaded files. A file enters it whole, and only once it has been read.

One that has changed since is downloaded again.
"""

import hashlib
import os
import time
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from urllib.parse import urlsplit

import filelock
import platformdirs

from gnsspos.errors import GnssposError
from gnsspos.fetch.archives import SETTLED, Remote
from gnsspos.fetch.download import (
    AbsentError,
    DownloadError,
    UnreachableError,
    download,
    mirrored,
)
from gnsspos.fetch.inspection import inspect

_STARTED = time.time()
_FRESH_S = 600  # spares the archive the same question from each log of a batch
_ABSENT_S = (3600, 86_400, 7 * 86_400, 30 * 86_400)  # as an archive says so again and again


class Cache:
    """Gives files from the disk, or else from their archives. One serves one run."""

    def __init__(self) -> None:
        named = os.environ.get("GNSSPOS_CACHE") or platformdirs.user_cache_dir("gnsspos", False)
        self.folder = Path(os.path.expanduser(named)).absolute()  # noqa: PTH111 (it never raises)
        self.faults: list[str] = []
        """Why files were not had, where the cause is not just that an archive lacks them."""
        self._unreachable: set[str] = set()
        self._tried: dict[str, Path | None] = {}
        self._absent: list[Path] = []

    def get(self, remote: Remote | None) -> Path | None:
        """A file's place on the disk; None if it cannot be had."""
        if remote is None:
            return None
        if remote.url not in self._tried:
            try:
                self._tried[remote.url] = self._get(remote)
            except OSError as error:
                raise GnssposError(
                    f"cannot keep downloads in {self.folder}: {error.strerror or error}. "
                    "Set GNSSPOS_CACHE to another folder."
                ) from None
        return self._tried[remote.url]

    def remember_absences(self) -> None:
        """After a run that found other files, so that the next need not ask for these again."""
        for marker in self._absent:
            with suppress(OSError):
                marker.parent.mkdir(exist_ok=True)
                marker.write_text(str(_absences(marker) + 1))

    def _get(self, remote: Remote) -> Path | None:
        path = self.folder / remote.name
        if self._worth_asking(remote, path):
            (self.folder / ".locks").mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(self.folder / ".locks" / f"{remote.name}.lock"):
                if self._worth_asking(remote, path):  # another process may have fetched it
                    self._fetch(remote, path)
        return path if path.is_file() and self._is_sound(remote, path) else None

    def _is_sound(self, remote: Remote, path: Path) -> bool:
        """Whether a file is as it was downloaded, or else reads well all the same."""
        if not self._has_changed(path):
            return True
        try:
            inspect(path, remote)
        except DownloadError as error:
            self.faults.append(f"{remote.name} in {self.folder}: {error}")
            return False
        return True

    def _has_changed(self, path: Path) -> bool:
        """One with no checksum was put there by the user, or by an earlier version."""
        try:
            return self._checksum_of(path).read_bytes() != _checksum(path)
        except FileNotFoundError:
            return True

    def _is_kept(self, remote: Remote, path: Path) -> bool:
        if not _holds(path, remote.whole_from):
            return False
        if self._checksum_of(path).exists():
            return not self._has_changed(path)
        try:
            inspect(path, remote)
        except DownloadError:
            return False
        with suppress(OSError):  # a shared cache may be read-only
            self._seal(path, path)
        return True

    def _seal(self, content: Path, path: Path) -> None:
        self._checksum_of(path).parent.mkdir(exist_ok=True)
        self._checksum_of(path).write_bytes(_checksum(content))

    def _checksum_of(self, path: Path) -> Path:
        return self.folder / ".checksums" / path.name

    def _worth_asking(self, remote: Remote, path: Path) -> bool:
        if urlsplit(remote.url).netloc in self._unreachable or self._is_kept(remote, path):
            return False
        marker = self._marker(remote)
        lasts_s = _ABSENT_S[min(max(_absences(marker), 1), len(_ABSENT_S)) - 1]
        return not _holds(marker, remote.day + SETTLED["precise"], lasts_s)

    def _fetch(self, remote: Remote, path: Path) -> None:
        url, draft = mirrored(remote.url), path.with_name(f".{path.name}.part")
        host = urlsplit(url).netloc.rpartition("@")[2]
        try:
            download(url, draft, remote.name)
            inspect(draft, remote)
            self._seal(draft, path)
            draft.replace(path)
            self._marker(remote).unlink(missing_ok=True)
        except AbsentError:
            self._absent.append(self._marker(remote))
        except UnreachableError as error:
            self._unreachable.add(urlsplit(remote.url).netloc)
            self.faults.append(f"{host}: {error}")
        except DownloadError as error:
            self.faults.append(f"{remote.name} from {host}: {error}")
        finally:
            draft.unlink(missing_ok=True)

    def _marker(self, remote: Remote) -> Path:
        return self.folder / ".absent" / hashlib.sha256(mirrored(remote.url).encode()).hexdigest()


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def _absences(marker: Path) -> int:
    """How many times running an archive has said that it lacks a file."""
    try:
        return int(marker.read_text())
    except (OSError, ValueError):
        return 0


def _holds(path: Path, settled: date, lasts_s: float = float("inf")) -> bool:
    """Whether an archive's answer, of a file's age, is just in or came after it had `settled`."""
    try:
        written = path.stat().st_mtime
    except FileNotFoundError:
        return False
    now = time.time()
    if written >= max(_STARTED, now - _FRESH_S):
        return True
    return datetime.fromtimestamp(written, UTC).date() >= settled and now - written < lasts_s
