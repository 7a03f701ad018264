"""`gnsspos simulate`: synthetic RINEX with its truth."""

from collections.abc import Callable
from typing import Any

import click

from gnsspos.cli.help import Words
from gnsspos.progress import progress_shown
from gnsspos.simulation.scenario import CHOICES, Scenario


def _setting(flag: str, text: str, field: str | None = None, **details: Any) -> Callable[..., Any]:
    """An option for a field of `Scenario`, which holds the default."""
    field = field or flag.removeprefix("--").replace("-", "_")
    default = getattr(Scenario, field)
    if isinstance(default, tuple):
        default = ",".join(f"{part:g}" for part in default)
    if field in CHOICES:
        details["type"] = Words(field, CHOICES[field])
    return click.option(flag, field, default=default, show_default=True, help=text, **details)


@click.command("simulate", short_help="Write simulated RINEX files with their truth.")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write in.")
@_setting("--position", "Degrees, and ellipsoidal metres.", metavar="LAT,LON,HEIGHT")
@_setting("--start", "ISO 8601, in GPS time.", metavar="TIME")
@_setting("--duration", "Such as 30min or 1d.", metavar="SPAN")
@_setting("--interval", "The time between epochs.", metavar="SPAN")
@_setting("--systems", "GPS, GLONASS, Galileo, BeiDou, QZSS.", metavar="LETTERS")
@_setting("--frequencies", "Signals from each satellite.", metavar="1|2")
@_setting("--motion", "drive-off stands still for the first half.")
@_setting("--stay", "Each stay of stop-and-go.", metavar="SPAN")
@_setting("--walk", "Each walk between them.", metavar="SPAN")
@_setting("--events", "How many event marks fall between epochs.", metavar="COUNT")
@_setting("--antenna-height", "Above the marker.", "antenna_height_m", metavar="METRES")
@_setting("--products", "Also write precise orbits, clocks, biases and antennas.", is_flag=True)
@_setting("--corrections", "Also write Galileo HAS's pages, or RTCM's or the IGS's SSR.")
@_setting("--corrections-gap", "How long they stop for, from halfway.", metavar="SPAN")
@_setting("--buildings", "The street's walls: 25 is a canyon.", "buildings_m", metavar="METRES")
@_setting("--canyon-exit", "When the buildings end.", metavar="SPAN")
@_setting("--ionosphere", "rough adds patches that pass in minutes.")
@_setting("--errors", "Range errors that persist, only noise, or nothing.")
@_setting("--noise", "A code's sigma at the zenith.", "noise_m", metavar="METRES")
@_setting("--system-bias", "The inter-system biases' sigma.", "system_bias_m", metavar="METRES")
@_setting("--blunders", "How many ranges are wrong by 30 m to 100 km.", metavar="COUNT")
@_setting("--slips", "How many cycle slips are flagged.", metavar="COUNT")
@_setting("--hidden-slips", "How many are not.", metavar="COUNT")
@_setting("--tag-shift", "Added to the time tags: UTC is -18.", "tag_shift_s", metavar="SECONDS")
@_setting("--fault-at", "When a drift, step, gap, new height, bias or ramp begins.", metavar="SPAN")
@_setting("--antenna-drift", "In metres an hour.", "antenna_drift_m_per_h", metavar="E,N,U")
@_setting("--antenna-step", "In metres.", "antenna_step_m", metavar="E,N,U")
@_setting("--gap", "How long nothing is logged.", metavar="SPAN")
@_setting(
    "--new-height",
    "The antenna's, by an event record.",
    "new_height_m",
    type=float,
    metavar="METRES",
)
@_setting("--height-moves", "What the new height moves.")
@_setting("--faulty-satellite", "By default, the highest.", metavar="NAME")
@_setting("--satellite-bias", "On its codes and phases.", "satellite_bias_m", metavar="METRES")
@_setting("--satellite-ramp", "Likewise, but growing.", "satellite_ramp_mps", metavar="M/S")
@_setting("--phase-fault", "How every phase is miswritten.")
@_setting("--doppler-reversed", "Give Doppler shifts the wrong sign.", is_flag=True)
@_setting("--fading", "Signals fade by up to this.", "fading_db", metavar="DB")
@_setting("--weak-jumps", "Phases below 35 dB-Hz jump with no flag.", is_flag=True)
@_setting("--clock", "The receiver clock.")
@_setting(
    "--clock-sigma", "Of white and gauss-markov.", "clock_sigma_m", type=float, metavar="METRES"
)
@_setting("--clock-tau", "The correlation time of gauss-markov.", metavar="SPAN")
@_setting("--clock-h0", "White frequency noise of random-walk and drift.", type=float)
@_setting("--clock-hm2", "Random-walk frequency noise of drift.", type=float)
@_setting("--clock-h1", "Flicker phase noise of flicker.", type=float)
@_setting("--clock-hm1", "Flicker frequency noise of flicker.", type=float)
@_setting("--clock-drift", "A frequency offset.", "clock_drift_ppm", metavar="PPM")
@_setting("--clock-jumps", "Keep the clock within 0.5 ms by millisecond jumps.", is_flag=True)
@_setting("--jumps-in", "The observations that jump.")
@_setting("--seed", "The same seed gives the same files.")
@_setting("--sky-seed", "Share it to share the satellites' errors.", type=int)
@click.option("--quiet", is_flag=True, help="Print nothing.")
def command(output: str, quiet: bool, **settings: Any) -> None:
    """Write simulated RINEX 3 files, site.obs and site.nav, with their truth.

    truth.json has the position, biases, faults, stays and event marks, truth-clock.csv the
    receiver clock, truth-reflections.csv the reflections, and reference.csv the path of a marker
    that moves. --products adds site.sp3, site.clk, site.bia and site.atx. --corrections
    adds site.atx, and site-has.sbf or site-ssr.rtcm3.
    """
    from gnsspos.simulation import simulate

    scenario = Scenario(**settings)
    with progress_shown(not quiet):
        simulation = simulate(output, scenario)
    if not quiet:
        ecef = ",".join(f"{value:.4f}" for value in simulation.truth["ecef_m"])
        click.echo(f"{'Simulated':<14}{simulation.truth['epochs']:,} epochs of {scenario.systems}")
        click.echo(f"{'Start ECEF' if scenario.marker_moves else 'True ECEF':<14}{ecef} m")
        for name in simulation.truth["files"]:
            click.echo(f"{'Wrote':<14}{click.format_filename(simulation.directory / name)}")
