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


if campaign.files:

    checkpoint model_files:
        """The plan waits for the files of its models, which other rules may make."""
        input:
            campaign.files,
        output:
            touch(campaign.folders.plans / "model_files"),
        localrule: True

    campaign.await_files = checkpoints.model_files.get


# A job checks its point's stores, sends the missing blocks to Dask, and writes its manifest last.
for stage in TOY_STAGES:

    rule:
        name:
            stage
        input:
            campaign.inputs(stage),
        output:
            manifest=campaign.manifest(stage),
        log:
            campaign.log(stage),
        wildcard_constraints:
            point="[^/]+",
        threads: campaign.threads
        resources:
            **campaign.resources(stage),
        message:
            TOY_STAGES[stage] + " Point: {wildcards.point}"
        run:
            campaign.work(Path(output.manifest).stem, wildcards, threads, resources)
