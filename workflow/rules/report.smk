rule report:
    """Draw the figures that have changed, and set the tables in HTML and LaTeX."""
    input:
        campaign.inputs("report"),
        rules.aggregate.output,
    output:
        manifest=campaign.manifest("report"),
        page=report(campaign.folders.report, caption="../report/page.rst", category="Report"),
        tables=report(campaign.folders.tables, caption="../report/tables.rst", category="Report"),
        figures=report(
            directory(campaign.folders.figures),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="Figures",
            labels=campaign.figure_labels,
        ),
    log:
        campaign.log("report"),
    resources:
        **campaign.resources("report"),
    run:
        campaign.work("report", wildcards, threads, resources)
