LIMITS_TABLE = report(campaign.folders.limits, caption="../report/limits.rst", category="Tables")
REGIONS_TABLE = report(campaign.folders.regions, caption="../report/regions.rst", category="Tables")


rule aggregate:
    """Count the coverage, and average the diagnostics."""
    input:
        campaign.inputs("aggregate"),
    output:
        manifest=campaign.manifest("aggregate"),
        coverage=report(
            campaign.folders.coverage, caption="../report/coverage.rst", category="Tables"
        ),
        diagnostics=report(
            campaign.folders.diagnostics, caption="../report/diagnostics.rst", category="Tables"
        ),
        summary=directory(campaign.folders.summary),
        **({"limits": LIMITS_TABLE} if campaign.has_limits else {}),
        **({"regions": REGIONS_TABLE} if campaign.has_regions else {}),
    log:
        campaign.log("aggregate"),
    resources:
        **campaign.resources("aggregate"),
    run:
        campaign.work("aggregate", wildcards, threads, resources)
