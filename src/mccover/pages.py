"""Pages that stand alone: one file, with its figures inside and no script."""

import re
from base64 import b64encode

import jinja2
from markupsafe import Markup, escape

_COMMAND = re.compile(r"(?<![\w-])--[a-z][a-z-]+|\bmccover (?:check|init|limit|run)\b")


def rendered(template: str, **values: object) -> str:
    """Every value is escaped, so a user's names stay text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mccover", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["with_code"] = _with_code
    return environment.get_template(template).render(values)


def _with_code(text: str) -> Markup:
    """Set the flags and commands of a message as code."""
    return Markup(_COMMAND.sub(r"<code>\g<0></code>", str(escape(text))))
