"""The report's Snakemake job."""

from mccover.campaign.execution.job import Job, joined
from mccover.campaign.planning.datasets import STAGES
from mccover.campaign.planning.plan import Plan
from mccover.campaign.storage.atomic import drafted, remove_folder, write_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.manifest import await_stores, write_manifest
from mccover.report.campaign.contents import gather
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.gallery import Gallery
from mccover.report.campaign.latex import latex_document
from mccover.report.campaign.page import html_page
from mccover.report.style import styled


def draw_report(job: Job) -> None:
    """Write report.html, tables.tex and figures/, and the manifest of the figures."""
    with joined(job) as (plan, folders):
        manifests = [folders.manifest(stage, unit.name) for unit in job.units for stage in STAGES]
        manifests.append(folders.manifest("aggregate"))
        await_stores(manifests, folders.results, job.retry_seconds)
        if job.forced:
            remove_folder(folders.drawn, folders.scratch)
        write_report(plan, folders)
        write_manifest(job.manifest, plan.digest, [folders.figures], folders)


def write_report(plan: Plan, folders: Folders) -> None:
    findings = Findings(plan, folders)
    with drafted(folders.scratch) as figures, styled():
        figures.mkdir()
        gallery = Gallery(folders, figures)
        contents = gather(findings, gallery)
        gallery.forget_unused()
        remove_folder(folders.figures, folders.scratch)
        figures.rename(folders.figures)
    write_file(folders.tables, latex_document(contents).encode(), folders.scratch)
    write_file(folders.report, html_page(contents, findings).encode(), folders.scratch)
