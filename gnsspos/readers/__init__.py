"""Files in, tables out: one module for each format, and one place that unpacks and recognises."""

from gnsspos.readers.inputs import File, Inputs, read
from gnsspos.readers.notes import explained
from gnsspos.readers.request import Limits, Parsed, Request

__all__ = ["File", "Inputs", "Limits", "Parsed", "Request", "explained", "read"]
