"""Pages that stand alone: one file, with its figures inside and no script."""

from base64 import b64encode

import jinja2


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
    return environment.get_template(template).render(values)
