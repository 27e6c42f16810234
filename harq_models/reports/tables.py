"""One description of a table, which a notebook shows as HTML and a report as Markdown.

`cli/terminal.py` lays the same description out as text.
"""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

#: No colours are set, which leaves a light or a dark theme its own.
_CELL = ' style="text-align: left; padding: 0.2em 0.8em"'
#: Without these classes, Jupyter would typeset the text between two dollar signs.
_NO_MATHS = ' class="tex2jax_ignore mathjax_ignore"'


class Table(NamedTuple):
    #: None for a list of facts, each of which is a label and a value.
    header: Sequence[str] | None
    rows: Sequence[Sequence[str]]
    title: str = ""
    #: The lines below it.
    notes: Sequence[str] = ()
    #: So many columns say which row it is, and are repeated if the table comes in parts.
    keys: int = 1

    def html(self) -> str:
        """All text is escaped here, so none can become markup."""
        head = f"<thead>{_html_row('th', self.header)}</thead>" if self.header else ""
        body = "".join(_html_row("td", row) for row in self.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return (
            f"<div{_NO_MATHS}><p><strong>{escape(self.title)}</strong></p>"
            f"<table>{head}<tbody>{body}</tbody></table>{notes}</div>"
        )

    def markdown(self) -> str:
        """Under a heading of the second level. All text is escaped here too."""
        header = self.header or ["", ""]
        lines = map(_markdown_row, [header, ["---"] * len(header), *self.rows])
        heading = [f"## {_as_markdown(self.title)}"] if self.title else []
        return "\n\n".join([*heading, "\n".join(lines), *map(_as_markdown, self.notes)])


def _markdown_row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_as_markdown, cells))} |"


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\|*_`<>\[\]])", r"\\\1", " ".join(text.split()))


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}{_CELL}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
