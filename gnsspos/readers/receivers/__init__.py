"""What the readers of raw logs share: framing, navigation messages and the table of signals."""

from gnsspos.errors import GnssposError


class UnknownWeekError(GnssposError):
    """A log has times of the week, and nothing says which week."""
