"""A laid-out table as plain text, Markdown or booktabs LaTeX. In each, users' text stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Callable
from itertools import accumulate

from aldar_sim.report.layout import Layout, Text

_GAP = 2


def as_text(table: Layout) -> str:
    stub_widths = [
        max(len(text.plain) for text in column) for column in zip(table.stub_heads, *table.stubs, strict=True)
    ]
    widths = [max(map(len, column)) + _GAP for column in zip(*table.body, strict=True)]
    starts = [[0, *accumulate(span.width for span in header)] for header in table.headers]
    if len(starts) > 1:
        for start in starts[-2][:-1]:
            widths[start] += _GAP  # sets the groups apart
    for header, edges in zip(reversed(table.headers), reversed(starts), strict=True):
        for span, start in zip(header, edges, strict=False):
            widths[start] += max(len(span.text.plain) + _GAP - sum(widths[start : start + span.width]), 0)

    def line(stubs: list[Text], cells: list[str]) -> str:
        left = (" " * _GAP).join(text.plain.ljust(width) for text, width in zip(stubs, stub_widths, strict=True))
        return (left + "".join(cells)).rstrip()

    head, blank = [], [Text("")] * len(stub_widths)
    for header, edges in zip(table.headers, starts, strict=True):
        room = [sum(widths[start : start + span.width]) for span, start in zip(header, edges, strict=False)]
        if header is table.headers[-1]:
            head.append(
                line(table.stub_heads, [span.text.plain.rjust(r) for span, r in zip(header, room, strict=True)])
            )
        else:
            head.append(
                line(
                    blank,
                    [" " * _GAP + span.text.plain.center(r - _GAP) for span, r in zip(header, room, strict=True)],
                )
            )
    body = [
        line(stubs, [cell.rjust(w) for cell, w in zip(cells, widths, strict=True)])
        for stubs, cells in zip(table.stubs, table.body, strict=True)
    ]
    rule = "─" * max(map(len, [*head, *body]))
    caption, *notes = (textwrap.fill(text, max(len(rule), 100)) for text in (table.caption, *table.notes))
    return "\n".join([caption, rule, *head, rule, *body, rule, *notes])


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"^(\d*)([-+.)=])(?=\s|$)", r"\1\\\2", text)  # or it would start a list


def as_markdown(table: Layout) -> str:
    """Markdown has no spanning cells, so each column's heading names its whole path."""
    paths = zip(
        *([span.text.plain for span in header for _ in range(span.width)] for header in table.headers),
        strict=True,
    )
    heads = [", ".join(path) for path in paths]
    rows = [
        [_markdown(text) for text in (*(text.plain for text in table.stub_heads), *heads)],
        [":--"] * len(table.stub_heads) + ["--:"] * len(heads),
        *(
            [*(_markdown(text.plain) for text in stubs), *cells]
            for stubs, cells in zip(table.stubs, table.body, strict=True)
        ),
    ]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([_markdown(table.caption), grid, *map(_markdown, table.notes)])


_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"${char}$" for char in "<>|"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "[": "{[}", "]": "{]}", "*": "{*}",  # after a line break, they would be read as its argument
    '"': "''", "`": "{`}", "‘": "`", "’": "'", "“": "``", "”": "''", "–": "--", "—": "---", "−": "$-$", "…": r"\dots{}",
    "×": r"$\times$", "±": r"$\pm$", "≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "≈": r"$\approx$", "∞": r"$\infty$",
    "√": r"$\surd$", "→": r"$\to$", "λ": r"$\lambda$", "Λ": r"$\Lambda$", "µ": r"$\mu$", "\u00a0": "~",
    **{char: f"$\\{unicodedata.name(char).split()[-1].lower()}$" for char in "αβγδεζηθικμνξπρστυφχψω"},
    **{char: f"$\\{unicodedata.name(char).split()[-1].title()}$" for char in "ΓΔΘΞΠΣΦΨΩ"},
    **{char: f"${{}}_{{{plain}}}$" for char, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)},
    **{char: f"${{}}^{{{plain}}}$" for char, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{char: char for char in "ßæÆøØœŒłŁ£€°§"},
}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def latex_text(text: str) -> str:
    """Text that pdflatex sets as it stands, with no package. A character that it has no glyph for shows its code."""

    def character(char: str) -> str:
        if char in _LATEX or " " <= char <= "~":
            return _LATEX.get(char, char)
        base, *marks = list(unicodedata.normalize("NFD", char))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"{{[}}U+{ord(char):04X}{{]}}"

    parts = text.split("--")
    return "-{}-".join("".join(map(character, unicodedata.normalize("NFC", part))) for part in parts)


def _latex(text: Text) -> str:
    return text.latex or re.sub(r"^-(?=\d)", "$-$", latex_text(text.plain))


def as_latex(table: Layout) -> str:
    """A `table` float that needs the booktabs package only."""
    stubs, lines = len(table.stub_heads), []
    for header in table.headers[:-1]:
        cells = [rf"\multicolumn{{{span.width}}}{{c}}{{{_latex(span.text)}}}" for span in header]
        ends = accumulate((span.width for span in header), initial=stubs)
        rules = [rf"\cmidrule(lr){{{end + 1}-{end + span.width}}}" for span, end in zip(header, ends, strict=False)]
        lines += [" & ".join([""] * stubs + cells) + r" \\", " ".join(rules)]
    lines += [
        " & ".join(map(_latex, [*table.stub_heads, *(span.text for span in table.headers[-1])])) + r" \\",
        r"\midrule",
    ]
    for row, cells in enumerate(table.body):
        lines += [r"\addlinespace"] * table.starts_group(row)
        lines.append(
            " & ".join([*map(_latex, table.stubs[row]), *(cell.replace("-", "$-$") for cell in cells)]) + r" \\"
        )
    return "\n".join([
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\setlength{\belowcaptionskip}{4pt}",
        rf"\caption{{{latex_text(table.caption)}}}",
        r"\small\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{{'l' * stubs}{'r' * len(table.headers[-1]) or 'l'}}}",
        r"\toprule", *lines, r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip\footnotesize",
        *(latex_text(note) + r"\par" for note in table.notes),
        r"\end{table}",
    ])  # fmt: skip


FORMATS: dict[str, Callable[[Layout], str]] = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
