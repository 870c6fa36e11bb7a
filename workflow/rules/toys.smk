"""The stages that compute toys. Their Zarr stores lie in results/store/, outside Snakemake's
care, since it would delete an output folder before each rerun.
"""

# In order: each waits for the one before it.
TOY_STAGES = {
    "templates": "Draw each toy's templates from MC samples of finite size.",
    "data": "Draw each toy's data and auxiliary measurements, at each shift.",
    "fits": "Fit each toy with each likelihood, and diagnose those at shift 0.",
    "ensembles": "Draw and fit each toy's pseudo-experiments.",
    "intervals": "Find each toy's interval, for each method and level.",
}

for earlier, stage in zip([None, *TOY_STAGES], TOY_STAGES):

    rule:
        name:
            stage
        input:
            campaign.manifests(earlier) if earlier else campaign.force_outdated_jobs,
        output:
            manifest=campaign.manifest(stage),
        log:
            campaign.log(stage),
        conda:
            environment
        threads: campaign.threads
        resources:
            mem_mb=campaign.memory_mb,
            runtime=campaign.minutes(stage),
            patience=campaign.patience,
        params:
            job=job,
            stage=stage,
        message:
            TOY_STAGES[stage]
        shell:
            JOB
