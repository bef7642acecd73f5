rule collect_tables:
    input:
        list(PLAN.units),
    output:
        files.COLLECTED,
        report(update("manifest.json"), caption="../report/manifest.rst", category="Study"),
    params:
        depends_on=PLAN.summary_parameters("study/collect.py"),
    run:
        STUDY.collect()
