import io
import sys

from globalopf import Progress
from globalopf.cli.progress import SEARCH_COLUMNS, progress_display


def test_plain_lines_mark_each_change_and_stay_few(capsys):
    with progress_display(SEARCH_COLUMNS, quiet=False) as show:
        for tenth in range(120):
            show(Progress("tighten", tenth / 10, 9.0, 8.0, 1 / 9, 1, 1 + (tenth >= 70), tenth, 120))
    header, *lines = capsys.readouterr().err.splitlines()
    assert header.split() == ["time", "phase", "incumbent", "bound", "gap", "nodes"]
    assert [" ".join(line.split()) for line in lines] == [
        "0.0 s tighten 1 9 8 11.12% 1",
        "5.0 s tighten 1 9 8 11.12% 1 50/120",
        "7.0 s tighten 2 9 8 11.12% 1",
    ]


def test_a_terminal_gets_a_bar_and_its_cursor_back(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with progress_display(SEARCH_COLUMNS, quiet=False) as show:
        show(Progress("tighten", 1.0, 9.0, 8.0, 1 / 9, 1, 3, 17, 40))
    shown = terminal.getvalue()
    assert "tighten 3" in shown and "17 of 40" in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")
