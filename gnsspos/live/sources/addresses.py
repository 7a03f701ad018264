"""A source's address, and its login, which is kept apart from all that is ever shown."""

import netrc
import os
import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote

from gnsspos.errors import GnssposError, OptionError

_PLACE = re.compile(r"(?:\[([:.%\w]+)\]|([^\s:/?\[\]]*))(?::([0-9]{1,5}))?(/[^?]*)?(?:\?(.*))?")


def without_login(word: str) -> str:
    """All that is before the last `@` may be a password, whatever letters it has."""
    scheme = re.match(r"\w+://", word)
    return (scheme[0] if scheme and "@" in word else "") + word.rpartition("@")[2]


@dataclass(frozen=True)
class Address:
    """`name` is for messages."""

    name: str
    scheme: str
    host: str
    port: int | None
    path: str
    settings: dict[str, str] = field(repr=False)
    login: str = field(repr=False)

    @classmethod
    def of(cls, word: str) -> "Address":
        """From a URL, whose password need not be escaped."""
        scheme, _, rest = word.partition("://")
        login, _, place = rest.rpartition("@")
        if not (found := _PLACE.fullmatch(place)) or int(found[3] or 1) not in range(1, 65536):
            # With its `@` forgotten, any part of it may be the password.
            raise OptionError(
                f"a {scheme}:// address cannot be read. Its form is [USER:PASSWORD@]HOST:PORT, "
                "with a port from 1 to 65535."
            )
        host, port = found[1] or found[2], int(found[3]) if found[3] else None
        name = f"{scheme.lower()}://{place.partition('?')[0]}"
        settings = dict(parse_qsl(found[5] or "", keep_blank_values=True))
        return cls(name, scheme.lower(), host, port, unquote(found[4] or ""), settings, login)

    def check_settings(self, *known: str) -> None:
        """Refuse a setting that the source does not have."""
        if set(self.settings) - set(known):
            takes = f"only {' and '.join(known)}" if known else "nothing"
            raise OptionError(f"{self.name} takes {takes} after a question mark.")

    def credentials(self) -> tuple[str, str] | None:
        """The user and the password: from the URL, or else the environment, or else `.netrc`."""
        user, colon, password = map(unquote, self.login.partition(":"))
        user = user or os.environ.get("GNSSPOS_NTRIP_USER", "")
        if colon:
            return user, password
        if (given := os.environ.get("GNSSPOS_NTRIP_PASSWORD")) is not None:
            return user, given
        if (entry := self._netrc()) and user in ("", entry[0]):
            return entry[0], entry[2]
        return (user, "") if user else None

    def _netrc(self) -> tuple[str, str, str] | None:
        """Only the host's own entry: a `default` one was not meant for a caster."""
        try:
            return netrc.netrc(os.environ.get("NETRC")).hosts.get(self.host)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, netrc.NetrcParseError):  # its message may quote a password
            raise GnssposError(
                "the .netrc file cannot be used. Check its syntax, and that only you may read it."
            ) from None
