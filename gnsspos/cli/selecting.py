"""What `drop` and `restore` share: the solution, and selectors under `Solution.drop`'s names."""

import click

from gnsspos.cli.stacking import stacked

selection_options = stacked(
    click.argument("path", metavar="SOLUTION.nc"),
    click.option("--satellite", multiple=True, metavar="G05", help="Those of a satellite."),
    click.option("--start", metavar="TIME", help="Those from this GPS time, such as 12:00."),
    click.option("--end", metavar="TIME", help="Those before this time."),
    click.option("--worst", type=int, metavar="N", help="The N with the largest residuals."),
)
