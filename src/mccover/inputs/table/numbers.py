"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re

POINT, COMMA = ".", ","
_SPACERS = " \xa0\u2009\u202f'’"  # these group digits under either convention


def _form(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?|nan|inf)", re.I
    )


_FORMS = {POINT: _form(POINT, COMMA), COMMA: _form(COMMA, POINT)}
_TO_PLAIN = {
    POINT: str.maketrans("", "", COMMA + _SPACERS),
    COMMA: str.maketrans(COMMA, POINT, POINT + _SPACERS),
}


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that can read it: ``1,234`` has two."""
    cell = cell.replace("−", "-")
    return {
        mark: float(cell.translate(_TO_PLAIN[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }
