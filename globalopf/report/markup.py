"""Building HTML and SVG so that text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

_VISIBLE_ROWS = 14  # What fits the height that the style sheet gives a table.


class Markup(str):
    """Finished markup. Any other string is escaped when it is put in an element."""


def tag(name: str, /, *children: str, **attributes: str | float) -> Markup:
    """Return an element. In attribute names ``_`` stands for ``-``, and a last one is dropped."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_attribute(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{listed}>{joined(children)}</{name}>")


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def svg(width: float, height: float, label: str, parts: Iterable[str]) -> Markup:
    """Return a picture that scales with the page."""
    return tag("svg", *parts, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=label)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], style: str = "numbers") -> Markup:
    """Return a table that scrolls under its header once it is long."""
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    scrolled = tag("div", tag("table", head, body, class_=style), class_="scroll")
    if len(rows) <= _VISIBLE_ROWS:
        return scrolled
    return joined(
        [scrolled, tag("p", f"{len(rows):,} rows: scroll for more.", class_="quiet hint")]
    )


def legend(**labels: str) -> Markup:
    """Return a key. Each keyword is the style class of its swatch."""
    keys = (tag("span", tag("i", class_=style), label) for style, label in labels.items())
    return tag("p", *keys, class_="legend")


def _attribute(value: str | float) -> str:
    return value if isinstance(value, str) else f"{round(value, 1):g}"
