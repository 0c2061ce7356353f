"""What people see: the progress line, and a result in a notebook."""

import numpy as np

import globopt
from globopt.cli.terminal import say, show_status


def on_screen(written):
    """Return the lines that a terminal would show."""
    lines = []
    for line in written.split("\n"):
        shown = ""
        for piece in line.split("\r"):
            shown = piece + shown[len(piece) :]
        lines.append(shown.rstrip())
    return lines


def test_a_message_appears_above_the_progress_line_which_fits_80_columns(capsys):
    show_status("bound " + "1" * 100)
    say("warning: short")
    written = capsys.readouterr().err
    show_status("")
    assert on_screen(written) == ["warning: short", "bound " + "1" * 73]
    assert on_screen(written + capsys.readouterr().err) == ["warning: short", ""]


def test_a_result_has_a_short_repr_and_a_table_in_which_names_stay_text():
    names = tuple(f"<b>{j}" for j in range(1000))
    result = globopt.Result(status="optimal", objective=1.5, bound=1.25, x=np.ones(1000), nodes=7, variables=names)
    assert repr(result) == "Result(status='optimal', objective=1.5, bound=1.25, nodes=7, seconds=0)"
    page = result._repr_html_()
    assert "<th>&lt;b&gt;0</th><td>1</td>" in page
    assert "988 more" in page
    assert "objective" not in globopt.Result(status="infeasible", objective=None, bound=np.inf, x=None)._repr_html_()
