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
# It checks its stores, sends the missing blocks to Dask, and writes its manifest last.
COMPUTE_TOYS = "mccover.campaign.execution.job:compute_toys"


wildcard_constraints:
    part=r"\d+",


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
        threads: campaign.threads
        resources:
            mem_mb=campaign.memory_mb,
            runtime=campaign.minutes(stage),
        message:
            TOY_STAGES[stage]
        run:
            campaign.work(COMPUTE_TOYS, rule, wildcards.part, threads, resources)
