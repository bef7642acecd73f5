for analysis in STUDY.study.config.chosen:
    pattern = files.ANALYSED.replace("{analysis}", analysis)

    rule:
        name:
            f"analyse_{analysis}"
        input:
            lambda wildcards, pattern=pattern: PLAN.inputs(pattern.format(**wildcards)),
        output:
            pattern,
        log:
            f"work/logs/{analysis}/{{cell}}.log",
        threads: 0
        params:
            depends_on=lambda wildcards, pattern=pattern: PLAN.parameters(
                pattern.format(**wildcards)
            ),
        run:
            STUDY.compute(output[0], log[0])
