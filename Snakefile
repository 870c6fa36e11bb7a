"""templates → data → fits → ensembles → intervals → aggregate → report."""

from mccover.campaign.execution.run import Run

campaign = Run.of(workflow, config)


include: "workflow/rules/toys.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


# A Snakefile that includes this one has an `all` of its own.
if campaign.is_alone or campaign.is_module:

    rule all:
        default_target: campaign.is_alone
        input:
            rules.aggregate.output,
            rules.report.output,


if campaign.is_alone:

    report: "workflow/report/workflow.rst"

    onstart:
        campaign.start()

    onsuccess:
        campaign.finish()

    onerror:
        campaign.abort()
