"""templates → data → fits → ensembles → intervals → aggregate → report."""

from mccover.campaign.execution.run import Run

campaign = Run(workflow)


include: "workflow/rules/toys.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        # A stage whose manifest is missing runs again, so each is a target.
        campaign.manifests(),
        rules.aggregate.output,
        rules.report.output,


onstart:
    campaign.start()


onsuccess:
    campaign.finish()


onerror:
    campaign.abort()
