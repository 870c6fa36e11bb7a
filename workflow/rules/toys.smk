"""The stages that compute toys. Their Zarr stores lie in results/store/, outside Snakemake's
care, since it would delete an output folder before each rerun.
"""


rule templates:
    """Draw each toy's templates from MC samples of finite size."""
    output:
        manifest=campaign.manifest("templates"),
    log:
        campaign.log("templates"),
    conda:
        ENVIRONMENT
    threads: campaign.threads
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("templates"),
    params:
        job=job,
        stage="templates",
    shell:
        JOB


rule data:
    """Draw each toy's data and auxiliary measurements, at each shift."""
    input:
        campaign.manifests("templates"),
    output:
        manifest=campaign.manifest("data"),
    log:
        campaign.log("data"),
    conda:
        ENVIRONMENT
    threads: campaign.threads
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("data"),
    params:
        job=job,
        stage="data",
    shell:
        JOB


rule fits:
    """Fit each toy with each likelihood, and diagnose those at shift 0."""
    input:
        campaign.manifests("data"),
    output:
        manifest=campaign.manifest("fits"),
    log:
        campaign.log("fits"),
    conda:
        ENVIRONMENT
    threads: campaign.threads
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("fits"),
    params:
        job=job,
        stage="fits",
    shell:
        JOB


rule ensembles:
    """Draw and fit each toy's pseudo-experiments."""
    input:
        campaign.manifests("fits"),
    output:
        manifest=campaign.manifest("ensembles"),
    log:
        campaign.log("ensembles"),
    conda:
        ENVIRONMENT
    threads: campaign.threads
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("ensembles"),
    params:
        job=job,
        stage="ensembles",
    shell:
        JOB


rule intervals:
    """Find each toy's interval, for each method and level."""
    input:
        campaign.manifests("ensembles"),
    output:
        manifest=campaign.manifest("intervals"),
    log:
        campaign.log("intervals"),
    conda:
        ENVIRONMENT
    threads: campaign.threads
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("intervals"),
    params:
        job=job,
        stage="intervals",
    shell:
        JOB
