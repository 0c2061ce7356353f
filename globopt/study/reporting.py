"""The report of a study, in each format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from globopt.io.text import write_text
from globopt.study.definition import Study
from globopt.study.measures import Run
from globopt.study.page import page
from globopt.study.records import Record
from globopt.study.summary import Summary
from globopt.study.tables import Table
from globopt.study.text import as_latex, as_markdown, latex_document


class Report:
    """What a study found. Each list has a dictionary for each row, so `pandas.DataFrame` takes it as it is."""

    folder: Path
    """Where the results and the report's files are."""
    runs: list[dict[str, Any]]
    """The rows of runs.csv."""
    sizes: list[dict[str, Any]]
    """The rows of sizes.csv."""
    overall: list[dict[str, Any]]
    """The rows of overall.csv."""
    contradictions: list[dict[str, Any]]
    missing: int
    """The number of runs that are still to be made."""
    interrupted: bool

    def __init__(self, study: Study, records: Mapping[str, Record], folder: Path, interrupted: bool = False) -> None:
        runs = [Run(instance, contender, records[key]) for instance, contender, key in study.pairs() if key in records]
        summary, total = Summary(study, runs), len(study.instances) * len(study.contenders)
        self.folder, self.missing, self.interrupted = folder, total - len(runs), interrupted
        self._study, self._runs = study, runs
        self._csv = {"runs": summary.all_runs(), "sizes": summary.by_size(), "overall": summary.overall()}
        self.runs, self.sizes, self.overall = (table.dictionaries() for table in self._csv.values())
        contradictions = summary.contradictions()
        self.contradictions = contradictions.dictionaries()
        findings = [contradictions, summary.failures(), summary.differences(), self._csv["overall"]]
        findings += [summary.other_blocks(), self._csv["sizes"], summary.misfits()]
        self._findings = [table for table in findings if table.rows]
        self._appendix = [table for table in (summary.methods(), summary.environment()) if table.rows]
        self._status = f"Instances: {len(study.instances):,}. Methods: {len(study.contenders):,}. "
        self._status += f"Incomplete: {len(runs):,} of {total:,} runs." if self.missing else f"Runs: {total:,}."

    def __repr__(self) -> str:
        return f"<report of {self._study.name!r} in {str(self.folder)!r}. {self._status}>"

    def _repr_markdown_(self) -> str:
        heading = f"# {as_markdown(self._study.name)}\n"
        lead = f"{as_markdown(self._study.settings.description)} {self._status}\n".lstrip()
        return "\n".join([heading, lead, *(table.markdown() for table in self._findings + self._appendix)])


def write_report(study: Study, records: Mapping[str, Record], folder: Path, interrupted: bool = False) -> Report:
    """Write the report's files, the tables before the page with its pictures."""
    report = Report(study, records, folder, interrupted)
    for name, table in report._csv.items():
        write_text(folder / f"{name}.csv", table.csv())
    write_text(folder / "report.md", report._repr_markdown_())
    heading = rf"\section*{{{as_latex(study.name)}}}" + f"\n{as_latex(study.settings.description)} {report._status}\n"
    tables = [table.latex() for table in report._findings + report._appendix]
    write_text(folder / "report.tex", latex_document("\n".join([heading, *tables])))
    appendix = [*report._appendix, report._csv["runs"]]
    write_text(folder / "report.html", page(study, report._runs, report._status, report._findings, appendix))
    return report


def findings(report: Report) -> list[Table]:
    """Return the main tables, the alarms first."""
    return report._findings
