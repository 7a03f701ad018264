"""The quick frozen dataclass against the standard one."""

from dataclasses import dataclass, field, replace

import pytest

from gnsspos.frozen import frozen


@pytest.mark.parametrize("define", [frozen, dataclass(frozen=True)])
def test_instances_go_by_their_fields(define):
    @define
    class Pair:
        name: str
        size: int = 2
        note: str = field(default="", compare=False, repr=False)

    one = Pair("a", note="x")
    assert one == Pair("a", 2) != replace(one, size=3)
    assert one != ("a", 2)
    assert len({one, Pair("a"), Pair("b")}) == 2
    assert repr(one).endswith("Pair(name='a', size=2)")
