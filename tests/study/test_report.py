import base64
import csv
import math
import re
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from globopt.io.text import printable
from globopt.study.definition import define
from globopt.study.measures import Run, performance_ratios
from globopt.study.records import Record
from globopt.study.reporting import write_report
from globopt.study.text import as_latex, as_markdown
from support.toy import Waves

NAMES = [
    "<script>alert(1)</script> &amp;",
    r"$\frac{1}{$ \input{x} 50% a_b ^~#",
    "=SUM(A1:A9)",
    "[*a*](b) | `c` _d_ ![e](f)",
    "@x;-1+2",
    '_"><img src=x> 名前 ωé',
]


def solved(seconds=1.0, nodes=10, **keys):
    fields = {"status": "optimal", "objective": 1.0, "bound": 1.0, "branchings": nodes // 2} | keys
    return Record(seconds=seconds, nodes=nodes, trace=[(seconds / 9, 0.0, None), (seconds, 1.0, 1.0)], **fields)


def reported(folder, rows, **keys):
    """Report on made-up records: a row for each instance, with one for each of the methods a and b."""
    methods = [{"label": "a"}, {"label": "b", "branching": "bisection"}]
    instances = [{"family": "waves", "sizes": {"n": 1}, "seeds": len(rows)}]
    study = define({"instances": instances, "methods": methods} | keys)
    records = {key: record for (_, _, key), record in zip(study.pairs(), sum(rows, []), strict=True)}  # noqa: RUF017
    runs = [Run(instance, contender, records[key]) for instance, contender, key in study.pairs()]
    return write_report(study, records, folder), runs


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.usefixtures("no_pictures")
def test_the_measures(tmp_path):
    rows = [
        [solved(1.0, 10), solved(8.0, 30)],
        [solved(3.0, 70), solved(6.0, 10)],
        [solved(0.5, 4, status="stalled"), solved(5.0, 20)],
    ]
    report, runs = reported(tmp_path, rows, baseline="b", time_limit=15, time_shift=1)
    overall, size = report.overall[0], report.sizes[0]
    assert (overall["runs"], overall["solved"]) == (3, 2)
    assert overall["shifted_geometric_mean_seconds"] == pytest.approx((2 * 4 * 16) ** (1 / 3) - 1)
    assert overall["shifted_geometric_mean_nodes"] == pytest.approx(math.sqrt(20 * 80) - 10)
    assert overall["speed_up_geometric_mean"] == size["speed_up"] == pytest.approx((8 * 2 / 3) ** (1 / 3))
    assert overall["speed_up_least"] == pytest.approx(1 / 3)
    assert [size[f"seconds_{name}"] for name in ("min", "mean", "max")] == [0.5, 1.5, 3.0]
    assert [size[f"nodes_{name}"] for name in ("min", "mean", "max")] == [4, 28, 70]
    assert [size[f"branchings_{name}"] for name in ("min", "mean", "max")] == [2, 14, 35]
    assert performance_ratios(runs, lambda run: run.charged) == {"a": [1, 1, math.inf], "b": [1, 2, 8]}


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("claim", "witness", "is_contradicted"),
    [
        ({}, {"objective": 1 - 1e-7, "bound": 0.0}, False),
        ({}, {"objective": 1 - 1e-5, "bound": 0.0}, True),
        ({"status": "time_limit", "objective": None}, {"objective": 0.5, "bound": 0.5}, True),
        ({"sense": "max"}, {"sense": "max", "objective": 0.5, "bound": 2.0}, False),
        ({"sense": "max"}, {"sense": "max", "objective": 1.5, "bound": 2.0}, True),
        ({"status": "infeasible", "objective": None, "bound": None}, {}, True),
        ({}, {"status": "unbounded", "objective": None, "bound": None}, True),
        ({"status": "time_limit", "objective": None, "bound": None}, {}, False),
    ],
)
def test_contradictions(tmp_path, claim, witness, is_contradicted):
    report, _ = reported(tmp_path, [[solved(**claim), solved(**witness)]])
    assert [(row["method"], row["contradicted_by"]) for row in report.contradictions] == [("a", "b")] * is_contradicted


def test_names_stay_text_in_each_format(tmp_path):
    problems = [Waves(1.0 + at, name=name, bounds=[(0, 1)]) for at, name in enumerate(NAMES)]
    methods = [{"label": name, "node_limit": at} for at, name in enumerate(NAMES)]
    rows = [[solved() for _ in NAMES] for _ in NAMES]
    rows[0][:2] = Record(status="crashed", message=NAMES[0]), Record(status="unfit", message=NAMES[2])
    reported(tmp_path, rows, instances=[{"problems": problems}], methods=methods, name=NAMES[0], description=NAMES[1])

    page = Page((tmp_path / "report.html").read_text())
    assert set(NAMES) <= set(page.texts)
    assert not page.tags & {"script", "link", "a"}
    assert [source.partition(",")[0] for source in page.sources] == ["data:image/svg+xml;base64"] * 2
    for source, copies in zip(page.sources, (1, 2), strict=True):  # In a legend, and then in a title too.
        texts = list(ElementTree.fromstring(base64.b64decode(source.partition(",")[2])).itertext())
        assert [texts.count(name) for name in NAMES] == [copies] * len(NAMES)

    markdown = Page(MarkdownIt().enable(["table", "strikethrough"]).render((tmp_path / "report.md").read_text()))
    assert set(NAMES) <= set(markdown.texts)
    assert markdown.tags == {"h1", "h2", "p", "table", "thead", "tbody", "tr", "th", "td"}

    for name in ("runs", "sizes", "overall"):
        with open(tmp_path / f"{name}.csv", newline="", encoding="utf-8") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {NAMES[0], NAMES[1], "'=SUM(A1:A9)", "'@x;'-1+2"} <= cells
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]

    latex = (tmp_path / "report.tex").read_text()
    assert r"\$\textbackslash{}frac\{1\}\{\$ \textbackslash{}input\{x\} 50\% a\_b " in latex
    assert "\n{[}{*}a{*}{]}(b) " in latex
    assert r"\DeclareUnicodeCharacter{540D}" in latex
    assert not re.search(r"\\input|(?<!\\)[$%#_^~]", latex)


MARKUP = st.text("\\`*_{}[]()<>&|~#$%^!+-=.:;1a \n", min_size=1, max_size=12)


@given(MARKUP)
def test_any_text_survives_markdown(text):
    page = Page(MarkdownIt().enable("strikethrough").render(as_markdown(text)))
    assert page.tags <= {"p"}
    assert "".join(page.texts).strip() == printable(text).strip()


@given(MARKUP)
def test_no_special_character_reaches_latex(text):
    assert not set(re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[][*]?\}", "", as_latex(text))) & set("\\&%$#_{}~^[*\n")


def test_without_matplotlib_the_tables_remain(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    reported(tmp_path, [[solved(), solved()]])
    page = Page((tmp_path / "report.html").read_text())
    assert "By size" in page.texts
    assert any('pip install ".[plot]"' in text for text in page.texts)
    assert not page.sources


def test_a_study_in_which_nothing_was_solved_has_a_report(tmp_path):
    report, _ = reported(tmp_path, [[Record(status="hung"), Record(status="unfit")]], baseline="b")
    assert [(row["solved"], row["shifted_geometric_mean_seconds"]) for row in report.overall] == [
        (0, pytest.approx(60))
    ]


def test_methods_are_compared_on_the_instances_that_all_fit(tmp_path):
    methods = [{"label": label, "node_limit": at} for at, label in enumerate("abc")]
    unfit = Record(status="unfit")
    rows = [[solved(1.0), solved(1242.0), solved(0.25)], [solved(50.0), solved(25.0), unfit], [solved(), unfit, unfit]]
    report, runs = reported(tmp_path, rows, methods=methods, baseline="a")
    assert [(row["runs"], row["solved"], row["compared"]) for row in report.overall] == [
        (3, 3, 1),
        (2, 2, 1),
        (1, 1, 1),
    ]
    assert [row["shifted_geometric_mean_seconds"] for row in report.overall] == pytest.approx([1, 1242, 0.25])
    assert [row["seconds_mean"] for row in report.sizes] == [1, 1242, 0.25]
    assert performance_ratios(runs, lambda run: run.charged) == {"a": [4], "b": [4968], "c": [1]}
    overall, _, others = (tmp_path / "report.md").read_text().partition("only some methods fit")
    assert "1,240x slower" in overall
    assert "4.00x faster" in overall
    assert "2.00x faster" in others
    assert "all these methods fit: 1 of 3" in (tmp_path / "report.html").read_text()


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("parts", "title"),
    [
        ("cone secant bisection local-search best-bound", "the partition alone"),
        ("cone hull bisection lagrangian local-search best-bound", "partition, relaxation and tightening"),
    ],
)
def test_the_report_opens_with_the_parts_that_differ(tmp_path, parts, title):
    first = solved(parts=["rectangle", "secant", "bisection", "local-search", "best-bound"])
    reported(tmp_path, [[first, solved(parts=parts.split())]])
    assert re.findall("## (.*)", (tmp_path / "report.md").read_text())[0] == f"The methods differ in {title}"
