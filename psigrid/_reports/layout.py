"""A report is a list of paragraphs and tables. This sets one as text or as HTML."""

import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from psigrid.symbolic.spelling import for_the_caller

WIDTH = 80
_GLUED = re.compile(
    r"(?<=\d) (?=MW|s\b|Hz|p\.u\.)|(?<=--preset) |(?<=--breakers) |(?<=--capacity) | (?==)|(?<==) "
)


class Figures(str):
    """A number that is already written out, and is set to the right like one."""


class Table(NamedTuple):
    rows: Sequence[Sequence[Any]]
    header: Sequence[str] = ()
    title: str = ""

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows]
        return all(isinstance(c, int | float | Figures | None) and not isinstance(c, bool) for c in cells)


Report = list[str | Table]
"""Empty paragraphs and tables without rows are left out."""


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return " ".join(map(_text, value)) or "none"
    if isinstance(value, int | float):
        return f"{value:.10g}" if isinstance(value, float) else f"{value:,}"
    return "-" if value is None else str(value)


def _filled(report: Report) -> Report:
    return [block for block in report if (block.rows if isinstance(block, Table) else block)]


def wrapped(words: str, width: int = WIDTH, indent: str = "") -> str:
    """Names of lines, options and paths stay whole, and a number stays with its unit."""
    return "\n".join(
        textwrap.fill(
            _GLUED.sub("\0", line),
            width,
            subsequent_indent=indent,
            break_on_hyphens=False,
            break_long_words=False,
        ).replace("\0", " ")
        for line in words.split("\n")
    )


def _table_text(table: Table, width: int, spell: Callable[[str], str]) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(
        box=box.SIMPLE_HEAD,
        show_header=bool(table.header),
        show_edge=False,
        padding=(0, 1, 0, 0),
        pad_edge=False,
    )
    cells = [[spell(_text(value)) for value in row] for row in table.rows]
    names = [spell(name) for name in table.header] or [""] * len(cells[0])
    widths = [
        max(map(len, [*name.split("\n"), *(row[column] for row in cells)]))
        for column, name in enumerate(names)
    ]
    # When the table is too wide its longest texts give way, and never a number.
    flexible = [column for column in range(len(names)) if not table.is_numeric(column)]
    while flexible and sum(widths) + 2 * (len(widths) - 1) > width and max(widths[c] for c in flexible) > 4:
        widths[max(flexible, key=widths.__getitem__)] -= 1
    for column, name in enumerate(names):
        side: Any = "left" if column in flexible else "right"
        grid.add_column(Text(name), justify=side, overflow="fold", max_width=max(1, widths[column]))
    for row in cells:
        grid.add_row(*map(Text, row))
    lines = Console(width=width, legacy_windows=False).render_lines(grid, pad=False)
    title = [wrapped(spell(table.title), width)] if table.title else []
    return "\n".join(title + ["".join(segment.text for segment in line).rstrip() for line in lines])


def as_text(report: Report, width: int = WIDTH, spell: Callable[[str], str] = str) -> str:
    """`spell` gives a text as it will be shown, so that it can be measured."""
    return "\n\n".join(
        _table_text(block, width, spell) if isinstance(block, Table) else wrapped(spell(block), width)
        for block in _filled(report)
    )


def _table_html(table: Table) -> str:
    import html

    sides = ["right" if table.is_numeric(column) else "left" for column in range(len(table.rows[0]))]

    def row(tag: str, cells: Sequence[Any]) -> str:
        parts = (
            f'<{tag} style="text-align:{side}">{html.escape(_text(cell))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    title = f"<p><b>{html.escape(for_the_caller(table.title))}</b></p>" if table.title else ""
    head = f"<thead>{row('th', table.header)}</thead>" if table.header else ""
    return f"{title}<table>{head}<tbody>{''.join(row('td', cells) for cells in table.rows)}</tbody></table>"


def as_html(report: Report) -> str:
    import html

    blocks = (
        _table_html(block) if isinstance(block, Table) else f"<p>{html.escape(for_the_caller(block))}</p>"
        for block in _filled(report)
    )
    # The classes keep a notebook from reading a name with dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
