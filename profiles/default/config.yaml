# Snakemake reads this profile by itself, beside any that --profile names.

# The workflow has a lock of its own, which a killed run does not leave behind.
nolock: true
# A job computes only the blocks that its stores lack, so it is always safe to run again.
rerun-incomplete: true
# A rule only hands its job to a process of mccover, and needs no second Snakemake for that.
force-use-threads: true
# The default scheduler calls a solver that is built for x86 alone. These jobs need none.
scheduler: greedy
# Leave the screen to the jobs' progress and to errors.
quiet: [host, rules]
