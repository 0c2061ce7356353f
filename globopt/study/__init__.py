"""Comparative studies: instances against methods, each run timed in a worker process, and a report."""

from globopt.study.reporting import Report
from globopt.study.runner import report, run

__all__ = ["Report", "report", "run"]
