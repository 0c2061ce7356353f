"""The report as one HTML page, which runs no script and loads nothing."""

import base64
from collections.abc import Sequence

from globopt.errors import Unfit, require
from globopt.study.definition import Study
from globopt.study.measures import Run
from globopt.study.tables import Table
from globopt.study.text import as_html

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto; max-width: 1300px;
       padding: 24px 20px 60px; overflow-wrap: break-word; }
h1 { font-size: 28px; line-height: 1.2; margin: 12px 0 8px; }
h2, summary { font-size: 19px; font-weight: 600; margin: 0 0 4px; }
summary { cursor: pointer; }
section, details { margin-top: 32px; }
p { color: #515c6b; margin: 0 0 10px; max-width: 56em; }
.alarm { background: #fdf1f0; border-left: 4px solid #b3261e; padding: 12px 16px; margin-top: 20px; }
.alarm h2 { color: #b3261e; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; border-bottom: 1px solid #8a94a3; }
th, td { padding: 3px 9px; text-align: left; vertical-align: top; }
th { font-weight: 600; }
thead { border-bottom: 1px solid #8a94a3; }
tr.first { border-top: 1px solid #dfe3e9; }
tbody tr:hover { background: #1c24300a; }
.over span:not(:empty) { display: block; text-align: center; border-bottom: 1px solid #c3c9d2; }
.short { white-space: nowrap; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
img { max-width: 100%; }
"""


def page(study: Study, runs: Sequence[Run], status: str, findings: Sequence[Table], appendix: Sequence[Table]) -> str:
    """Return the page: the findings, the pictures, and the appendix folded away."""
    folded = [f"<details><summary>{t.title}</summary>{_note(t.note)}{t.html()}</details>" for t in appendix]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{as_html(study.name)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{as_html(study.name)}</h1>{_note(study.settings.description)}{_note(status)}",
        *(_section(table.title, table.note, table.html(), table.is_alarm) for table in findings),
        *_pictures(study, runs),
        *folded,
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _pictures(study: Study, runs: Sequence[Run]) -> list[str]:
    try:
        require("matplotlib", "plot")
    except Unfit as reason:
        return [_section("Pictures", f"Profiles and convergence are left out: {reason}", "")]
    from globopt.study.figures import pictures

    sections = []
    for title, note, svg in pictures(study, runs):
        image = f'<img alt="{title}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        sections.append(_section(title, note, image))
    return sections


def _section(title: str, note: str, content: str, is_alarm: bool = False) -> str:
    opening = '<section class="alarm">' if is_alarm else "<section>"
    return f"{opening}<h2>{title}</h2>{_note(note)}{content}</section>"


def _note(text: str) -> str:
    return f"<p>{as_html(text)}</p>" if text else ""
