"""tables.tex: a document that pdflatex compiles, and whose tables can be copied singly."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from mccover.report.campaign.contents import Contents
from mccover.report.campaign.grading import Grade
from mccover.report.campaign.tables import Cell, Table

_PREAMBLE = r"""% Run pdflatex twice: the second pass aligns the columns.
\documentclass[a4paper]{article}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\parindent}{0pt}
\begin{document}
\small"""
_WRAPPED = r">{\raggedright\arraybackslash}p{%dmm}"
_SYMBOLS = {"±": r"\pm", "−": "-", "∞": r"\infty", "†": r"\dagger"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_PLAIN = re.compile(r"[A-Za-z0-9 .,:;()'+=*!?@À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")


def latex_document(contents: Contents) -> str:
    lines = [_PREAMBLE, rf"\section*{{{escaped(contents.title)}}}"]
    lines += [f"{escaped(sentence)}\n" for sentence in contents.answer]
    for heading, keys, tables in contents.sections_of_tables():
        lines += [rf"\subsection*{{{escaped(heading)}}}", *(f"{escaped(key)}\n" for key in keys)]
        for table in tables:
            lines += _table(table)
    return "\n".join([*lines, r"\end{document}", ""])


def escaped(text: str) -> str:
    """Text as LaTeX that prints as it reads. A letter that pdflatex lacks becomes U+XXXX."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if _PLAIN.fullmatch(character):
        return character
    if character == "-":
        return "-{}"  # Two in a row would become a dash.
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{letter.title() if character.isupper() else letter}$"
    if character == "%":
        return r"\%"
    if "!" <= character <= "~":
        # Only the typewriter font has all of ASCII. A long name may break here.
        return rf"\texttt{{\symbol{{{ord(character)}}}}}\allowbreak{{}}"
    return f"(U+{ord(character):04X})"


def _table(table: Table) -> Iterator[str]:
    others = len(table.header) - 1
    columns = _WRAPPED % 40 + _WRAPPED % 18 * others if table.wraps else "l" + "r" * others
    header = rf"\toprule {_row(map(Cell, table.header))} \midrule"
    yield rf"\begin{{longtable}}{{{columns}}}"
    yield rf"\caption{{{escaped(table.caption)}}} \\"
    yield rf"{header} \endfirsthead"
    yield rf"{header} \endhead"
    yield from map(_row, table.rows)
    yield r"\bottomrule"
    yield r"\end{longtable}"


def _row(cells: Iterable[Cell]) -> str:
    texts = (
        rf"\textbf{{{escaped(cell.text)}}}" if cell.mark == Grade.COVERS else escaped(cell.text)
        for cell in cells
    )
    return " & ".join(texts) + r" \\"
