"""A few lines and tables, as plain text and as HTML."""

from collections.abc import Sequence
from html import escape
from typing import Self

Table = Sequence[Sequence[str]]  # the first row is the header

_MAX_ROWS = 20


class Report(str):
    """Text that shows itself unquoted at a prompt, and with real tables in a notebook."""

    _html: str

    @classmethod
    def of(cls, parts: Sequence[str | Table]) -> Self:
        shown = [piece for part in parts for piece in _shortened(part)]
        report = cls("\n".join(map(_as_text, shown)))
        report._html = f'<div class="smbp-summary">{"".join(map(_as_html, shown))}</div>'
        return report

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def _shortened(part: str | Table) -> list[str | Table]:
    if isinstance(part, str) or len(part) <= _MAX_ROWS + 1:
        return [part]
    return [part[: _MAX_ROWS + 1], f"  and {len(part) - 1 - _MAX_ROWS} more"]


def _printable(text: str) -> str:
    """A name from a file must not move the cursor or recolour the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _as_text(part: str | Table) -> str:
    if isinstance(part, str):
        return _printable(part)
    rows = [list(map(_printable, row)) for row in part]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in rows)


def _escaped(text: str) -> str:
    # Jupyter reads text between dollar signs as mathematics, unless they are in separate tags.
    return escape(text).replace("$", "<span>$</span>")


def _as_html(part: str | Table) -> str:
    if isinstance(part, str):
        return f'<p style="margin: 0.3em 0">{_escaped(part)}</p>'
    style = "text-align: right; padding: 0.1em 0.7em"
    rows = (
        "".join(f'<{tag} style="{style}">{_escaped(cell)}</{tag}>' for cell in row)
        for row, tag in zip(part, ["th"] + ["td"] * (len(part) - 1), strict=True)
    )
    return f'<table style="margin: 0.5em 0">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'
