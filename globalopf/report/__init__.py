"""Results for people to read: the verdict in words, and the HTML report."""

from globalopf.report.page import write_report

__all__ = ["write_report"]
