"""`gnsspos demo`: simulate, solve and report, with no input."""

import click

from gnsspos.cli.reporting import deliver
from gnsspos.simulation.scenario import Scenario

SAMPLE = Scenario(duration="3h", blunders=5, seed=1)
LIVE_SAMPLE, _LIVE_EPOCHS_PER_S = Scenario(duration="30min", interval=1, seed=1), 10
_OUTPUTS = ("solution.csv", "solution.nc", "convergence.png", "report.html")


@click.command("demo", short_help="Simulate a station, solve it and write a report.")
@click.option(
    "-o",
    "--output",
    default="gnsspos-demo",
    show_default=True,
    metavar="DIR",
    help="The folder to write in.",
)
@click.option("--live", is_flag=True, help="Replay a simulated receiver to a page instead.")
@click.option(
    "--serve",
    metavar="[HOST:]PORT",
    help="With --live: where the page is. The default is any free port of this computer.",
)
def command(output: str, live: bool, serve: str | None) -> None:
    """Simulate three hours of a static station, solve them and compare with the truth.

    The folder gets the simulated files, the solution as CSV and netCDF, the convergence plot and
    report.html. With --live, half an hour is replayed at ten times its speed, and nothing is kept.
    """
    if live or serve:
        return _replay(serve or "0")
    import gnsspos
    from gnsspos.simulation import simulate

    simulation = simulate(output, SAMPLE)
    blunders = len(simulation.truth["blunders"])
    click.echo(f"{'Simulated':<14}{SAMPLE.epochs} epochs of a static station, {blunders} blunders")
    solution = gnsspos.solve(simulation.files, reference=simulation.reference)
    paths = tuple(str(simulation.directory / name) for name in _OUTPUTS)
    deliver(solution, paths, as_json=False, quiet=False)
    for path in paths:
        click.echo(f"{'Wrote':<14}{click.format_filename(path)}")


def _replay(serve: str) -> None:
    from tempfile import TemporaryDirectory

    from gnsspos.cli.live import conduct
    from gnsspos.live.session import Plan, Session
    from gnsspos.simulation import simulate
    from gnsspos.simulation.replay import Replay

    with TemporaryDirectory(prefix="gnsspos-") as folder:
        simulation = simulate(folder, LIVE_SAMPLE)
        observations, navigation = simulation.files
        source, options = (
            Replay(observations, _LIVE_EPOCHS_PER_S),
            {"reference": simulation.reference},
        )
        click.echo(f"{'Simulated':<14}a static station, at ten times its speed. Ctrl-C ends it.")
        session = Session([source], [str(navigation)], Plan(serve=serve), options)
        conduct(session, as_json=False, quiet=False, aside=False)
