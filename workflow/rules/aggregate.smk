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
    conda:
        environment
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("intervals"),
        patience=campaign.patience,
    params:
        job=job,
    shell:
        "{params.job:q} aggregate " + FILES
