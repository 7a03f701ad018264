"""The compiled loops over text against NumPy's."""

import numpy as np
import pytest

from gnsspos.readers import columns


@pytest.mark.parametrize(
    "data", [b"", b"a", b"\n" * 500, b"one\n\ntwo\0\nthree", b"x" * 999 + b"\n"]
)
def test_the_lines_agree(both, data):
    ours, reference = both(lambda: columns.Lines(data))
    assert ours.start.tolist() == reference.start.tolist()
    assert [ours[line] for line in range(len(ours))] == data.splitlines()


@pytest.mark.parametrize(("width", "decimals"), [(14, 3), (8, 1), (15, 12), (4, 2)])
def test_the_numbers_agree(both, width, decimals):
    rng, count = np.random.default_rng(width), 4000
    values = rng.uniform(-1, 1, count) * 10.0 ** rng.integers(0, width - decimals - 1, count)
    text = "".join(f"{value:{width}.{decimals}f}"[-width:] + "17" for value in values)
    chars = np.frombuffer(bytearray(text.encode()), np.uint8).reshape(count, -1)
    damaged = rng.random(chars.shape) < 0.05
    chars[damaged] = rng.choice(list(b" -+.0/:\0\xff"), damaged.sum())
    ours, reference = both(lambda: columns.fixed(chars, decimals, width))
    np.testing.assert_array_equal(ours, reference)
    assert count / 2 < np.isfinite(ours).sum() < count


def test_wrong_text_is_refused(compiled):
    chars = np.zeros((3, 24), np.uint8)
    for given in (
        (chars[:, :8], 8, 1),
        (chars[0], 8, 1),
        (chars, 25, 1),
        (chars, 8, 8),
        (chars, 8, -1),
    ):
        with pytest.raises(ValueError):
            compiled.in_last_place(*given)
    with pytest.raises(TypeError):
        compiled.in_last_place(chars.astype(float), 8, 1)
    with pytest.raises(TypeError):
        compiled.line_ends("text")
