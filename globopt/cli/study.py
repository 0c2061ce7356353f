"""`globopt study`."""

from typing import Any

import click

import globopt.study
from globopt.cli.terminal import say, show_table
from globopt.study.reporting import findings


@click.command()
@click.argument("file")
@click.option("--output", "-o", metavar="FOLDER", help="For results and report.  [default: NAME.results for NAME.toml]")
@click.option("--workers", default=1, show_default=True, metavar="N", help="Make this many runs at once.")
@click.option("--scheduler", metavar="ADDRESS", help="Make the runs on this Dask cluster.")
@click.option("--fresh", is_flag=True, help="Set the earlier results aside, and start over.")
@click.option("--retry", is_flag=True, help="Repeat the runs that failed or did not fit.")
@click.option("--report-only", is_flag=True, help="Report on the finished runs, and run nothing.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def study(file: str, output: str | None, report_only: bool, quiet: bool, **options: Any) -> int:
    """Compare methods as the TOML study in FILE says, and write a report. A stopped study resumes.

    Exit codes: 0 done, 1 a bound contradicts a point, 2 bad input or usage, 130 interrupted.
    """
    if report_only and (options["fresh"] or options["retry"]):
        raise click.UsageError("--report-only runs nothing, so it does not go with --fresh or --retry.")
    if report_only:
        report = globopt.study.report(file, output)
    else:
        report = globopt.study.run(file, output, progress=not quiet, **options)
    for table in findings(report):
        click.echo(table.title)
        show_table([[line] for line in table.lines()], "  ")
        click.echo()
    if report.missing:
        say(f"Runs still to make: {report.missing:,}. Run the study again, without --fresh, to go on.")
    if report.contradictions:
        say("error: a bound contradicts a point that was found; see the top of the report")
    say(f"Report: {report.folder / 'report.html'}")
    return 130 if report.interrupted else 1 if report.contradictions else 0
