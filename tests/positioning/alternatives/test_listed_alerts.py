"""The manual lists the kinds of alert that the source spells out."""

import re

from shared_data import ROOT

from gnsspos.positioning import wording
from gnsspos.tables.findings import Fault, Finding


def test_every_kind_of_alert_is_in_the_manual():
    source = "".join(path.read_text() for path in (ROOT / "gnsspos").rglob("*.py"))
    kinds = set(re.findall(r'\b(?:Alert|Doubt)\(\s*"(\w+)"', source))
    findings = [Finding(fault, 0, 0, 1.0, satellites=(5,), doubt=True) for fault in Fault]
    kinds |= {alert.kind for alert in wording.alerts(findings)}
    assert {"cut_off", "satellite_fault"} < kinds
    assert not kinds - set(re.findall(r"`(\w+)`", (ROOT / "docs/faults.md").read_text()))
