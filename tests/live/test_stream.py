"""`gnsspos.Stream` against `solve`, and against itself with the bytes cut otherwise."""

import gc
import gzip
import json
import math

import numpy as np
import pytest
from live_tools import LOGS, csv_of, kinds, opening, pieces, run, simulated, table, text_of
from mirror import serving
from raw_logs import log_of
from shared_data import case

import gnsspos
from gnsspos.live import fetching
from gnsspos.live.knowledge import Knowledge
from gnsspos.live.radius import radius_95_m
from gnsspos.options import Options
from gnsspos.readers import read


def positions(rows):
    return np.array([[row[f"{axis}_m"] for axis in "xyz"] for row in rows])


def of_simulation(scenario, more=(), **options):
    made, *_ = simulated(**scenario)
    stream, rows = run([made.files[0].read_bytes()], [made.files[1], *more], **options)
    return made, stream, rows


@pytest.mark.parametrize("name", LOGS)
def test_rows_are_the_same_however_the_bytes_are_cut_and_whatever_follows(name):
    data, whole = opening(name), csv_of(name)
    stream = gnsspos.Stream()
    cuts = [*pieces(data[:3000], 2), *pieces(data[3000 : len(data) * 9 // 10], 3000)]
    rows = [row for cut in cuts for row in stream.push(cut)]
    assert whole.startswith(text_of(stream, rows)) and len(rows) < len(table(whole))
    assert sum(row["status"] == "ok" for row in rows) > 10


def test_an_ephemeris_serves_from_when_it_is_heard():
    rows = table(csv_of("ubx-walk"))
    first = next(k for k, row in enumerate(rows) if row["x_m"])
    assert 18 < first / 4 < 36  # seconds: three subframes, out of a frame of five
    assert {row["status"] for row in rows[:first]} == {"too_few_satellites"}
    stream, _ = run([opening("ubx-walk")[:30_000]])
    assert stream.summary()["waiting_for"].startswith("ephemerides")


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ({"start": "2024-05-03T01:50", "duration": "20min", "slips": 9}, {}),  # records change
        ({"motion": "drive", "interval": 1, "duration": 60}, {"motion": "moving"}),
        ({"interval": 5}, {"interval": 20, "restart": "5min", "start": "00:02"}),
        ({}, {"clock": "tcxo", "phase": "off", "crs": "EPSG:32653", "end": "00:08"}),
    ],
)
def test_rows_and_summary_are_those_of_solve(scenario, options, tmp_path, monkeypatch):
    monkeypatch.setattr("gnsspos.positioning.streaming._STRETCH_EPOCHS", None)  # as in a log
    scenario = {"interval": 15} | scenario  # a stream is always ready for close samples
    truth = {"reference": simulated(**scenario)[0].reference}
    made, stream, rows = of_simulation(scenario, **options, **truth)
    solution = gnsspos.solve(made.files, **options, **truth)
    solution.save(tmp_path / "solved.csv")
    theirs, ours = table((tmp_path / "solved.csv").read_text()), table(text_of(stream, rows))
    assert [name for name in ours[0] if name in theirs[0]] == list(theirs[0])
    for name in theirs[0].keys() - {"time", "status"}:
        values = ([float(row[name] or "nan") for row in own] for own in (ours, theirs))
        np.testing.assert_allclose(
            *values, rtol=0.02 * name.startswith("sd"), atol=0.02, err_msg=name
        )
    assert [row["time"] for row in ours] == [row["time"] for row in theirs]
    ours, theirs = json.loads(json.dumps(stream.summary(), allow_nan=False)), solution.summary()
    assert ours.keys() >= theirs.keys()
    for key in "epochs", "solved", "first", "last", "status", "observations", "satellites":
        assert ours[key] == theirs[key]
    assert len(ours.get("spans", ())) == len(theirs.get("spans", ()))
    for key in "rms_3d_m", "inside_95", "epochs":
        assert ours["reference"][key] == pytest.approx(theirs["reference"][key], rel=0.02)


def test_precise_products_fix_integers():
    scenario = {"products": True, "duration": "50min"}
    made, stream, rows = of_simulation(scenario, simulated(**scenario)[0].products)
    assert rows[-1]["n_fixed"] and stream.summary()["orbits"] == "precise"
    assert np.linalg.norm(positions(rows)[-1] - made.reference) < 0.05


def test_auto_starts_static_and_lets_go():
    scenario = {"motion": "stop-and-go", "stay": 30, "walk": 30, "interval": 1, "duration": 55}
    made, header, records = simulated(**scenario)
    records = [record for record in records if record[31:32] == b"0"]  # without the log's events
    stream, rows = run([header + b"".join(records)], made.files[1:], reference=made.reference)
    moves = [not math.isnan(row["vel_east_mps"]) for row in rows]
    assert not any(moves[:29]) and all(moves[35:]) and stream.summary()["motion"] == "moving"
    assert stream.summary()["reference"]["inside_95"] > 0.85
    assert "follows the antenna" in str(stream)


def test_until_stops_at_the_first_epoch_within_the_radius():
    made, header, records = simulated(duration="40min")
    stream = gnsspos.Stream(made.files[1:], until=1.8)
    rows = stream.push(header + b"".join(records))
    earlier, same = run([header + b"".join(records[: len(rows) - 1])], made.files[1:])
    assert earlier.radius_m > 1.8 and text_of(stream, rows).startswith(text_of(earlier, same))
    assert stream.done and stream.radius_m <= 1.8 and stream.summary()["epochs"] == len(rows)
    assert not stream.push(records[-1]) and not stream.close()


@pytest.mark.parametrize("sigmas", [(1, 1, 1), (0.01, 0.01, 1), (0.4, 0.5, 1), (0.1, 1, 1)])
def test_the_radius_holds_95_percent_of_draws(sigmas):
    rng = np.random.default_rng(1)
    root = np.linalg.qr(rng.normal(size=(3, 3)))[0] * sigmas
    lengths = np.linalg.norm(rng.normal(size=(200_000, 3)) @ root.T, axis=1)
    assert radius_95_m(root @ root.T) == pytest.approx(np.percentile(lengths, 95), rel=0.01)


def test_corrections_from_a_second_source_serve_and_lapse_without_a_jump():
    made, header, records = simulated(duration="40min", corrections="igs", corrections_gap="5min")
    ssr, antennas = made.corrections
    stream = gnsspos.Stream([made.files[1], antennas], reference=made.reference)
    assert not stream.push(ssr.read_bytes(), "caster")
    rows = stream.push(header + b"".join(records))
    plain = run([header + b"".join(records)], made.files[1:])[0]
    assert (
        stream.radius_m < plain.radius_m / 2 and stream.summary()["reference"]["inside_95"] > 0.85
    )
    assert kinds(stream).count("corrections_lapse") == 1
    sigma = np.array([[row[f"sd_{axis}_m"] for axis in ("east", "north", "up")] for row in rows])
    steps = np.linalg.norm(np.diff(positions(rows), axis=0), axis=1)
    assert (steps[40:] < np.linalg.norm(sigma[40:-1], axis=1)).all()
    assert min(row["n_phase"] for row in rows[40:]) > 10


@pytest.mark.parametrize(("name", "limit_m"), [("aira", 0.08), ("sbf", 0.30)])
def test_real_corrections_hold_live(name, limit_m):
    own = case(name)
    files = [*own["nav"], *(own["folder"] / file for file in own["corrections"])]
    truth = own["truth"]["marker_ecef_m"]
    stream, _ = run([log_of(name)], files, antenna=own["antenna"], reference=truth)
    errors = stream.summary()["reference"]
    assert errors["error_3d_m"] < limit_m and errors["inside_95"] >= 0.85
    assert stream.summary()["corrections"]


def test_fetched_ephemerides_serve_at_once_and_are_renewed(tmp_path, monkeypatch):
    from gnsspos.fetch import cache

    made, header, records = simulated(duration="40min")
    name, navigation = "BRDC00IGS_R_20241240000_01D_MN.rnx.gz", made.files[1].read_bytes()
    monkeypatch.setattr(cache, "_FRESH_S", -1)
    monkeypatch.setattr(cache, "_holds", lambda *_: False)  # as for today's file
    with serving(monkeypatch, tmp_path) as mirror:
        mirror.files[name] = gzip.compress(navigation[: navigation.index(b"\nE") + 1])
        stream = gnsspos.Stream(fetch="broadcast")
        before = stream.push(header + b"".join(records[:30]))
        mirror.files[name] = gzip.compress(navigation)
        stream.push(records[30])
        stream._fetcher._thread.join()
        after = stream.push(records[31])
    assert before[0]["status"] == "ok" and after[0]["n_used"] > before[-1]["n_used"] + 3
    assert fetching._RENEWAL_NS == 30 * 30e9 and any("Fetched" in n for n in stream.messages.notes)


def test_new_ionosphere_coefficients_make_no_step():
    from gnsspos.geodesy.atmosphere.klobuchar import Sight
    from gnsspos.tables.ephemerides import Ephemerides

    sets = read(simulated()[0].files[1:]).ephemerides.klobuchar
    knowledge, start_ns, delays = Knowledge(read([]), Options(), ""), int(sets["time_ns"][0]), []
    for minute in range(0, 130, 5):
        time_ns = start_ns + minute * 60 * 10**9
        knowledge.hear(Ephemerides(klobuchar=sets) if minute == 5 else None)
        model = knowledge.renew(time_ns, "", afresh=not minute).ionosphere
        delays += model.delay_m(Sight(np.array([time_ns]), *np.full((4, 1), 0.6)))[0].tolist()
    assert delays[1] == 0 and np.abs(np.diff(delays)).max() < delays[-1] / 4
    assert model.name(np.zeros(1, bool)) == "broadcast"


def test_a_second_frequency_that_comes_late_starts_the_filter_afresh():
    made, header, records = simulated()
    lines = [record.splitlines() for record in records[:5]]
    single = [b"\n".join([own[0], *(line[:67] for line in own[1:]), b""]) for own in lines]
    stream, _ = run([header + b"".join(single + records[5:])], made.files[1:])
    assert stream.summary()["estimate"]["epochs"] == len(records) - 5
    assert "second frequency" in stream.summary()["notes"][0]


def test_tags_that_are_seconds_off_give_no_position():
    _, stream, _ = of_simulation({"tag_shift_s": -18, "duration": "2min"})
    assert not stream.summary()["solved"] and "as if they were in UTC" in stream.warnings[0]


def test_ranges_that_mostly_fail_make_a_position_doubtful():
    made, header, records = simulated()

    def spoilt(record, draw):
        first, *lines = record.splitlines()
        own = (
            b"%s%14.3f" % (line[:3], float(line[3:17]) + draw.uniform(-2e3, 2e3)) for line in lines
        )
        return b"\n".join([first, *own, b""])

    sent = [
        *records[:5],
        *(spoilt(one, np.random.default_rng(k)) for k, one in enumerate(records[5:])),
    ]
    stream, rows = run([header + b"".join(sent)], made.files[1:], motion="static")
    assert rows[4]["status"] == "ok" and rows[-1]["status"] == "doubtful"
    assert kinds(stream).count("large_residuals") == 1


def held_bytes(root):
    """Of all the arrays and containers that an object leads to."""
    seen, waiting, size = set(), [root], 0
    while waiting:
        own = waiting.pop()
        if id(own) in seen or isinstance(own, type | type(gc) | type(held_bytes)):
            continue
        seen.add(id(own))
        size += own.__sizeof__()
        waiting += [own.base] if isinstance(own, np.ndarray) else gc.get_referents(own)
    return size


def test_what_it_holds_does_not_grow():
    made, header, records = simulated(duration="16h", interval=120, systems="G")
    stream, sizes = gnsspos.Stream(made.files[1:]), []
    stream.push(header)
    for first in range(0, len(records), 60):
        stream.push(b"".join(records[first : first + 59]))
        stream.push(records[first + 59])
        sizes.append(held_bytes(stream))
    assert max(sizes[4:]) < 1.15 * max(sizes[:4])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"smooth": True}, "--smooth needs the whole log"),
        ({"window": 60}, "--window needs"),
        ({"clock": "drift"}, "fitted to the whole log"),
        ({"fetch": "precise"}, "a day late"),
        ({"until": 0}, "above 0"),
        ({"until": 1, "position": "35,137,100"}, "Choose one"),
        ({"motoin": "static"}, "Perhaps 'motion'"),
    ],
)
def test_what_a_stream_cannot_do_is_refused(options, words):
    with pytest.raises(gnsspos.OptionError, match=words):
        gnsspos.Stream(**options)


def test_a_stream_with_nothing_in_it_has_a_summary():
    with gnsspos.Stream() as stream, pytest.raises(gnsspos.OptionError, match="takes bytes"):
        stream.push("text")
    assert stream.summary()["ecef_m"] is None and "no epoch was solved" in str(stream)
    with pytest.raises(gnsspos.OptionError, match="closed"):
        stream.push(b"")
