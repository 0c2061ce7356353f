"""A table, and its forms in CSV, Markdown, LaTeX and HTML. Every piece of text is escaped here."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from globopt.io.text import printable
from globopt.study.text import as_cell, as_html, as_latex, as_markdown, number

Cell = str | float | None


@dataclass(frozen=True)
class Column:
    head: str
    over: str = ""
    """A heading that it shares with its neighbours."""
    show: Callable[[float], str] | None = number
    """How its numbers are written; None for a column of text."""

    @property
    def title(self) -> str:
        return f"{self.over} {self.head}".strip()

    @property
    def key(self) -> str:
        return re.sub(r"\W+", "_", self.title.lower())


def words(*heads: str) -> list[Column]:
    """Return columns of text."""
    return [Column(head, show=None) for head in heads]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    is_grouped: bool = False
    """Whether the first column names a group of rows, and is shown once for it."""
    is_alarm: bool = False

    def shown(self) -> list[list[str]]:
        """Return the rows as people read them."""
        rows = [[_shown(*pair) for pair in zip(row, self.columns, strict=True)] for row in self.rows]
        for index in range(1, len(rows)) if self.is_grouped else ():
            if self.rows[index][0] == self.rows[index - 1][0]:
                rows[index][0] = ""
        return rows

    def dictionaries(self) -> list[dict[str, Cell]]:
        return [dict(zip((column.key for column in self.columns), row, strict=True)) for row in self.rows]

    def lines(self) -> list[str]:
        """Return it in aligned columns, for a terminal."""
        rows = [[printable(cell) for cell in row] for row in ([c.head for c in self.columns], *self.shown())]
        widths = [max(map(cell_len, cells)) for cells in zip(*rows, strict=True)]
        for row, (at, column) in itertools.product(rows, enumerate(self.columns)):
            padding = " " * (widths[at] - cell_len(row[at]))
            row[at] = padding + row[at] if column.show else row[at] + padding
        sizes = iter(widths)
        spans = [(over, sum(itertools.islice(sizes, span)) + 2 * span - 2) for over, span in self._spans()]
        heading = [f" {over} ".center(width, "-") if over else " " * width for over, width in spans]
        return [line for row in (heading, *rows) if (line := "  ".join(row).rstrip())]

    def csv(self) -> str:
        """Numbers keep all their digits."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(column.key for column in self.columns)
        writer.writerows([as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows)
        return text.getvalue()

    def markdown(self) -> str:
        rows = [[column.title for column in self.columns], ["---:" if c.show else "---" for c in self.columns]]
        for row in self.shown():
            rows.append([cell if c.show else as_markdown(cell) for cell, c in zip(row, self.columns, strict=True)])
        body = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        return f"## {self.title}\n\n" + (f"{as_markdown(self.note)}\n\n" if self.note else "") + body

    def latex(self) -> str:
        """It needs the packages booktabs and longtable. Long text is wrapped."""
        rows, heads, rules, start = self.shown(), [], "", 1
        for over, span in self._spans():
            heads.append(rf"\multicolumn{{{span}}}{{c}}{{{as_latex(over)}}}")
            rules += rf"\cmidrule(lr){{{start}-{start + span - 1}}}" if over else ""
            start += span
        is_long = [max((len(row[at]) for row in rows), default=0) > 45 for at in range(len(self.columns))]
        wrapped = rf"p{{{(0.25 if len(self.columns) > 6 else 0.6) / max(sum(is_long), 1):.2f}\linewidth}}"
        layout = "".join("r" if c.show else wrapped if long else "l" for c, long in zip(self.columns, is_long))  # noqa: B905
        lines = [
            rf"\begin{{longtable}}{{{layout}}}",
            rf"\caption{{{as_latex(f'{self.title}. {self.note}'.strip())}}} \\",
            r"\toprule",
            *([" & ".join(heads) + rf" \\ {rules}"] if rules else []),
            " & ".join(as_latex(column.head) for column in self.columns) + r" \\ \midrule \endhead",
            *(" & ".join(map(as_latex, row)) + r" \\" for row in rows),
            r"\bottomrule",
            r"\end{longtable}",
        ]
        return "\n".join(lines) + "\n"

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            pairs = zip(cells, self.columns, strict=True)
            classed = ((cell, "number" if c.show else "short" if len(cell) < 26 else "long") for cell, c in pairs)
            return "".join(f'<{tag} class="{kind}">{as_html(cell)}</{tag}>' for cell, kind in classed)

        head = f"<tr>{line('th', [column.head for column in self.columns])}</tr>"
        if any(column.over for column in self.columns):
            spans = (f'<th colspan="{span}"><span>{as_html(over)}</span></th>' for over, span in self._spans())
            head = f'<tr class="over">{"".join(spans)}</tr>{head}'
        body = "\n".join(
            ('<tr class="first">' if row[0] else "<tr>") + f"{line('td', row)}</tr>" for row in self.shown()
        )
        return f'<div class="scroll"><table><thead>{head}</thead><tbody>\n{body}\n</tbody></table></div>'

    def _spans(self) -> list[tuple[str, int]]:
        return [(over, len(list(same))) for over, same in itertools.groupby(column.over for column in self.columns)]


def _shown(cell: Cell, column: Column) -> str:
    if cell is None:
        return "-" if column.show else ""
    return cell if isinstance(cell, str) else (column.show or number)(cell)
