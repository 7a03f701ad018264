"""One address to one file, over HTTP. Nothing is sent but the address."""

import os
import time
from pathlib import Path
from urllib.parse import urlsplit

import requests

from gnsspos.errors import OptionError
from gnsspos.progress import bytes_progress
from gnsspos.version import __version__

_TIMEOUTS_S = (10.0, 30.0)  # to connect, and for each read
_PAUSES_S = (0.25, 1.0)  # before the second and third tries
_MOST_MB = 300  # the largest real file, an unpacked antenna file, has 70
_PASSING = (408, 429, 500, 502, 503, 504)


class DownloadError(Exception):
    """Why an archive gave no good file."""


class AbsentError(DownloadError):
    """The archive answers that it has no such file."""


class UnreachableError(DownloadError):
    """The archive does not answer."""


class _PassingError(DownloadError):
    """Another try may do better."""


def mirrored(url: str) -> str:
    """An address, with the scheme and host that `GNSSPOS_MIRROR` gives it."""
    if not (mirror := os.environ.get("GNSSPOS_MIRROR", "").strip()):
        return url
    try:
        parts = urlsplit(mirror)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise OptionError(
            f"GNSSPOS_MIRROR is {mirror!r}. Give a scheme and host, such as http://localhost:8000."
        )
    return f"{mirror.rstrip('/')}/{url.split('/', 3)[3]}"


def download(url: str, path: Path, label: str) -> None:
    """Fill `path`, trying again after a fault that may pass."""
    for pause_s in _PAUSES_S:
        try:
            return _once(url, path, label)
        except (_PassingError, UnreachableError):
            time.sleep(pause_s)
    return _once(url, path, label)


def _once(url: str, path: Path, label: str) -> None:
    headers = {"User-Agent": f"gnsspos/{__version__}", "Accept-Encoding": "identity"}
    try:
        with requests.Session() as session:
            # The environment's proxies and certificates hold, but not the passwords of `.netrc`.
            settings = session.merge_environment_settings(url, {}, True, None, None)
            session.trust_env = False
            with session.get(url, headers=headers, timeout=_TIMEOUTS_S, **settings) as response:
                _check_status(response)
                _store(response, path, label)
    except requests.exceptions.SSLError:
        raise UnreachableError("its certificate could not be verified") from None
    except requests.Timeout:
        raise UnreachableError("it does not answer in time") from None
    except requests.ConnectionError:
        raise UnreachableError("there is no connection to it") from None
    except (requests.RequestException, ValueError) as error:
        raise DownloadError(f"the request failed ({type(error).__name__})") from None


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status in (404, 410):
        raise AbsentError
    if status != 200:
        raise (_PassingError if status in _PASSING else DownloadError)(f"HTTP status {status}")


def _store(response: requests.Response, path: Path, label: str) -> None:
    length = response.headers.get("Content-Length", "")
    total = int(length) if length.isdecimal() else None
    _check_size(total or 0)
    with path.open("wb") as file:
        try:
            for chunk in bytes_progress(response.iter_content(1 << 16), label, total):
                _check_size(file.tell() + len(chunk))
                file.write(chunk)
        except requests.RequestException:
            raise _PassingError("the download broke off") from None


def _check_size(size: int) -> None:
    if size > _MOST_MB * 10**6:
        raise DownloadError(f"it is larger than {_MOST_MB} MB")
