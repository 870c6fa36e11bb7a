rule report:
    """Draw the figures, and set the tables in HTML and LaTeX."""
    input:
        rules.aggregate.output,
    output:
        manifest=campaign.manifest("report", 0),
        page=report(campaign.folders.report, category="Report"),
        tables=report(campaign.folders.tables, category="Report"),
        figures=report(
            directory(campaign.folders.figures),
            patterns=["{figure}.png"],
            category="Figures",
        ),
    log:
        campaign.log("report", 0),
    resources:
        mem_mb=campaign.memory_mb,
        runtime=campaign.minutes("intervals"),
    run:
        campaign.work("mccover.report.campaign.job:draw_report", rule, 0, threads, resources)
