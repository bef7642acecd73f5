wildcard_constraints:
    recipe=r"\w+",
    cell=r"[\w-]+",


rule clean_cell:
    output:
        files.CLEANED,
    log:
        "work/logs/cleaning/{recipe}/{cell}.log",
    threads: 0
    params:
        depends_on=lambda wildcards: PLAN.parameters(files.CLEANED.format(**wildcards)),
    run:
        STUDY.compute(output[0], log[0])
