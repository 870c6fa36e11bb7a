rule aggregate:
    """Count the coverage, and average the diagnostics. The manifest stands for coverage.zarr."""
    input:
        campaign.manifests(),
    output:
        manifest=campaign.manifest("aggregate", 0),
        coverage=campaign.folders.coverage,
        diagnostics=campaign.folders.diagnostics,
    log:
        campaign.log("aggregate", 0),
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("intervals"),
    run:
        campaign.work("mccover.campaign.execution.job:count_coverage", rule, 0, threads, resources)
