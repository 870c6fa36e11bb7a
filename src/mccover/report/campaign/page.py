"""report.html: one file, with its figures inside and no script."""

from base64 import b64encode

import jinja2
import yaml

from mccover.report.campaign import tables
from mccover.report.campaign.contents import MOST_DRAWN_POINTS, Contents
from mccover.report.campaign.findings import Findings


def html_page(contents: Contents, findings: Findings) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mccover.report.campaign", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    attributes = findings.summary.attrs
    config = yaml.safe_dump(
        attributes["config"], sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return environment.get_template("page.html.jinja").render(
        contents=contents,
        grid_key=tables.GRID_KEY,
        diagnostics_key=tables.DIAGNOSTICS_KEY,
        most_drawn_points=MOST_DRAWN_POINTS,
        config=config,
        attributes=attributes,
    )
