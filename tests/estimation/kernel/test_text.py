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


def test_the_fields_of_lines_agree(both):
    rng = np.random.default_rng(1)
    words = [f"{value:14.3f}1 " for value in rng.normal(0, 1e7, 20)] + [
        " " * 16,
        "   1.5".ljust(16),
    ]
    texts = ["G01" + "".join(rng.choice(words, 4)) for _ in range(300)]
    texts = [text[: rng.integers(90)] for text in texts]
    lines, places = columns.Lines("\n".join([*texts, "G01 1"]).encode()), 3 + 16 * np.arange(5)
    ours, reference = both(lambda: lines.fixed(np.arange(-1, len(lines)), places, 14, 3))
    for one, other in zip(ours, reference, strict=True):
        np.testing.assert_array_equal(one, other)
    second = [text[19:33] for text in texts]
    expected = [
        float(t) if t[10:11] == "." and t[13:] else np.nan if t.strip() else 0 for t in second
    ]
    np.testing.assert_array_equal(ours[0][1, 1:-1], expected)


@pytest.mark.parametrize("data", [b"ab", b"one\n\nthree", b"a long line\nend\n"])
def test_a_field_is_padded_at_the_end_of_the_text(data):
    lines = columns.Lines(data)
    for column in 0, 2, 30:
        found = [chars.tobytes() for chars in lines.field(np.arange(len(lines)), column, 4)]
        assert found == [text[column : column + 4].ljust(4) for text in data.splitlines()]


def test_wrong_text_is_refused(compiled):
    one = np.ones(1, np.intp)
    for given in (9 * one, one, one, 8, 1), (one, one, -one, 8, 1), (one, one, one, 20, 1):
        with pytest.raises(ValueError):
            compiled.fixed_fields(b"text", *given)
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
