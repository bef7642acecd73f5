# Snakemake finds this through the link profiles/ beside the Snakefile.
# A job only waits for the Dask cluster, so it needs a thread and not a new Snakemake process.
force-use-threads: true
scheduler: greedy
max-jobs-per-timespan: 10000/1s
# The run holds a lock of its own, which does not outlive a killed process.
nolock: true
rerun-incomplete: true
