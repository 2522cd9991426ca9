"""The pieces that reports are made of. Each takes plain text and escapes it, so text stays text."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape

from trialnb.display import Block as Block
from trialnb.display import Table
from trialnb.views import style
from trialnb.words import plain


def _tagged(tag: str, text: str, kind: str = "") -> Block:
    attribute = f' class="{kind}"' if kind else ""
    return Block(f"<{tag}{attribute}>{escape(text)}</{tag}>", text)


def _around(opening: str, inner: Block, closing: str) -> Block:
    return Block(opening + inner.html + closing, inner.text)


def join(*blocks: Block | None) -> Block:
    """Several blocks as one; None is skipped."""
    present = [block for block in blocks if block is not None]
    return Block("\n".join(block.html for block in present), "\n".join(block.text for block in present))


def heading(text: str, level: int = 2) -> Block:
    return _tagged(f"h{level}", text)


def paragraph(text: str) -> Block:
    return _tagged("p", text)


def aside(text: str) -> Block:
    """Small print."""
    return _tagged("p", text, "aside")


def answer(text: str) -> Block:
    """The sentence that the reader came for."""
    return _around('<div class="answer"><p>', _tagged("strong", text), "</p></div>")


def strong(text: str) -> Block:
    return _tagged("strong", text)


def marked_gaps(html: str) -> str:
    """Escaped text, with each gap that is left to fill in picked out."""
    return re.sub(r"\[to fill in: [^\]<]*\]", r"<mark>\g<0></mark>", html)


def quotation(text: str) -> Block:
    """Text that is meant to be copied into a protocol or a paper. Blank lines part it, and gaps are marked."""
    page = join(*map(paragraph, text.split("\n\n"))).html
    return Block(f"<blockquote>{marked_gaps(page)}</blockquote>", text)


def command(text: str) -> Block:
    return _around("<pre>", _tagged("code", text), "</pre>")


def bullets(items: Iterable[str]) -> Block:
    return _around("<ul>", join(*(_tagged("li", item) for item in items)), "</ul>")


def cautions(warnings: Iterable[str]) -> Block:
    """A result's warnings, or a line to say that there are none."""
    items = [plain(warning) for warning in warnings]
    return _around('<div class="cautions">', bullets(items), "</div>") if items else paragraph("None.")


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    caption: str = "",
    *,
    align: str = "",
    bold: tuple[int, int] | None = None,
) -> Block:
    """A table of text. `align` has l or r for each column, and is l then all r if left out.

    `bold` is the row and column of a cell to pick out.
    """
    cells = [list(row) for row in rows]
    if bold:
        cells[bold[0]][bold[1]] = strong(str(cells[bold[0]][bold[1]]))
    return shown(Table(header, cells, align), caption)


def shown(table: Table, caption: str = "") -> Block:
    """A table on a page, which scrolls sideways if it is too wide."""
    page = Block(f'<div class="wide">{table.html()}</div>', table.text(" | ", [0] * len(table.header)))
    return join(page, aside(caption) if caption else None)


def figure(fig: style.Figure, alt: str, caption: str = "") -> Block:
    """A figure, held in the page itself."""
    source = f"data:image/png;base64,{base64.b64encode(style.png(fig)).decode()}"
    image = Block(f'<p><img src="{source}" alt="{escape(alt)}" style="width:100%;max-width:720px"></p>', alt)
    return join(image, aside(caption) if caption else None)
