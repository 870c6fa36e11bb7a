"""report.html."""

import yaml

from mccover.pages import rendered
from mccover.report.campaign import tables
from mccover.report.campaign.contents import MOST_DRAWN_POINTS, Contents
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.limits import LIMITS_KEY


def html_page(contents: Contents, findings: Findings) -> str:
    attributes = findings.summary.attrs
    config = yaml.safe_dump(
        attributes["config"], sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return rendered(
        "report/campaign/page.html.jinja",
        title=contents.title,
        contents=contents,
        grid_key=tables.GRID_KEY,
        regions_key=tables.REGIONS_KEY,
        limits_key=LIMITS_KEY,
        diagnostics_key=tables.DIAGNOSTICS_KEY,
        most_drawn_points=MOST_DRAWN_POINTS,
        config=config,
        attributes=attributes,
    )
