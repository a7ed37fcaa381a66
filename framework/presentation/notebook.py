"""Headings, paragraphs and tables as an HTML fragment."""

from collections.abc import Iterable
from html import escape

from wearwise.contracts.display import Heading, Part, Table
from wearwise.presentation.text import cell


def html(parts: Iterable[Part]) -> str:
    """The classes keep a notebook from typesetting what lies between two dollar signs."""
    pieces = []
    for part in parts:
        if isinstance(part, Table):
            head = "".join(f"<th>{escape(column)}</th>" for column in part.columns)
            rows = ("".join(f"<td>{escape(cell(value))}</td>" for value in row) for row in part.rows)
            body = "".join(f"<tr>{row}</tr>" for row in rows)
            pieces.append(f"<table><caption>{escape(part.title)}</caption><tr>{head}</tr>{body}</table>")
        elif isinstance(part, Heading):
            pieces.append(f"<h3>{escape(part.text)}</h3>")
        else:
            pieces += [f"<p>{escape(line)}</p>" for line in part.split("\n")]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
