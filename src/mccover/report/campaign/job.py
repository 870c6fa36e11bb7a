"""The report's Snakemake job."""

from functools import partial
from pathlib import Path

from mccover.campaign.execution.job import Job, joined
from mccover.campaign.planning.plan import Plan
from mccover.campaign.storage.atomic import drafted, remove_folder, write_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.manifest import await_stores, write_manifest
from mccover.report.campaign.contents import Image, gather
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.latex import latex_document
from mccover.report.campaign.page import html_page
from mccover.report.style import Plot, styled


def draw_report(job: Job) -> None:
    """Write report.html, tables.tex and figures/, and the manifest of the figures."""
    with joined(job) as (plan, folders):
        await_stores(job.plan_file.parent.glob("*-*.json"), folders.results, job.retry_seconds)
        write_report(plan, folders)
        write_manifest(job.manifest, [folders.figures], folders.results, folders.scratch)


def write_report(plan: Plan, folders: Folders) -> None:
    findings = Findings(plan, folders)
    with drafted(folders.scratch) as figures, styled():
        figures.mkdir()
        contents = gather(findings, partial(_save, figures))
        remove_folder(folders.figures, folders.scratch)
        figures.rename(folders.figures)
    write_file(folders.tables, latex_document(contents).encode(), folders.scratch)
    write_file(folders.report, html_page(contents, findings).encode(), folders.scratch)


def _save(folder: Path, plot: Plot) -> Image:
    png = folder / f"{plot.name}.png"
    plot.figure.savefig(png)
    plot.figure.set_layout_engine("none")  # It is laid out now, which takes half of the time.
    plot.figure.savefig(png.with_suffix(".pdf"), metadata={"CreationDate": None})
    return Image(plot.name, plot.caption, png.read_bytes())
