"""Whether a download is the file that was asked for."""

from pathlib import Path
from typing import Any

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.fetch.archives import Remote
from gnsspos.fetch.download import DownloadError
from gnsspos.readers import Request
from gnsspos.readers.inputs import read_each
from gnsspos.readers.summary import summarise


def inspect(path: Path, remote: Remote) -> None:
    """Raise `DownloadError` unless the readers find it whole, of its kind and of its day."""
    try:
        contents, _ = read_each([path], Request())
        facts: dict[str, Any] = summarise(*contents[0])
    except (GnssposError, IndexError):
        with path.open("rb") as file:
            is_page = file.read(1000).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        what = "a web page, such as a login form" if is_page else "damaged, or of no known format"
        raise DownloadError(f"it is {what}") from None
    # A file that fails its checksum is an error, and one that ends early only a warning.
    if any(Alert.of(warning).kind == "cut_off" for warning in facts["warnings"]):
        raise DownloadError("it is cut off or damaged")
    if facts["kind"] != remote.kind:
        raise DownloadError(f"it holds {facts['kind']}, and not {remote.kind}")
    if remote.kind in ("navigation", "orbits", "clocks"):
        first, last = (str(facts[end])[:10] for end in ("first", "last"))
        if not first <= str(remote.day) <= last:
            raise DownloadError(f"it has nothing for {remote.day}")
