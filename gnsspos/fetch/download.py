"""One address to one file, over HTTP. Nothing is sent but the address."""

import os
import ssl
import time
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import urlsplit

import requests

from gnsspos.errors import OptionError
from gnsspos.progress import bytes_progress
from gnsspos.version import __version__

_TIMEOUTS_S = (10.0, 30.0)  # to connect, and for each read
_PAUSES_S = (0.25, 1.0)  # before the second and third tries
_LONGEST_WAIT_S = 60.0  # an archive that asks for more is left alone for the run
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

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _UntrustedError(UnreachableError):
    """The archive's certificate is bad, and will be at the next try."""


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
        except _UntrustedError:
            raise
        except UnreachableError:
            time.sleep(pause_s)
        except _PassingError as error:
            if error.wait_s > _LONGEST_WAIT_S:
                wait = f"{error}, and it asks for a pause of {error.wait_s:.0f} s"
                raise UnreachableError(wait) from None
            time.sleep(max(pause_s, error.wait_s))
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
    except (requests.Timeout, requests.ConnectionError) as error:
        raise _unreachable(error, url) from None
    except (requests.RequestException, ValueError) as error:
        raise DownloadError(f"the request failed ({type(error).__name__})") from None


def _unreachable(error: requests.RequestException, url: str) -> UnreachableError:
    """A firewall may allow an archive, and not the host that it redirects to."""
    asked, failed = (urlsplit(str(own)).netloc for own in (url, getattr(error.request, "url", url)))
    host = failed.rpartition("@")[2]
    beyond = f"it redirects to {host}, and " * (host != asked.rpartition("@")[2])
    if _is_bad_certificate(error):
        return _UntrustedError(f"{beyond}its certificate could not be verified")
    if isinstance(error, requests.exceptions.SSLError):
        return UnreachableError(f"{beyond}the secure connection to it failed")
    if isinstance(error, requests.Timeout):
        return UnreachableError(f"{beyond}it does not answer in time")
    return UnreachableError(f"{beyond}there is no connection to it")


def _is_bad_certificate(error: object) -> bool:
    """requests and urllib3 each wrap the cause."""
    if not isinstance(error, BaseException):
        return False
    inner = (*error.args, getattr(error, "reason", None))
    return isinstance(error, ssl.SSLCertVerificationError) or any(map(_is_bad_certificate, inner))


def _wait_s(response: requests.Response) -> float:
    """What `Retry-After` asks for, as seconds or as a date (RFC 9110, 10.2.3)."""
    text = response.headers.get("Retry-After", "").strip()
    try:
        return (
            float(text)
            if text.isdecimal()
            else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status in (404, 410):
        raise AbsentError
    if status in _PASSING:
        raise _PassingError(f"HTTP status {status}", _wait_s(response))
    if status != 200:
        raise DownloadError(f"HTTP status {status}")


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
