"""The errors that users see."""


class GnssposError(Exception):
    """The input gives no result. The message names the file, the cause and the way out."""

    warnings: tuple[str, ...] = ()
    """Those that have been added to the message, since they may hold its cause."""


class OptionError(GnssposError, ValueError):
    """The call is wrong, whatever the input holds."""
