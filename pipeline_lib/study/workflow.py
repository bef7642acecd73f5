"""The two ways into the workflow: `incomeshape run`, and Snakemake reading the Snakefile."""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr
from pathlib import Path
from typing import Any

from pipeline_lib.errors import IncomeshapeError, InputError, RunError
from pipeline_lib.study.location import BUNDLE, Study, locate
from pipeline_lib.study.run import Run

_WAITING_JOBS = 3
"""Jobs in hand for each worker. A job only waits for its tasks, so one each would starve them."""
_prepared: Run | None = None


def open_run(workflow: Any) -> Run:
    """For the Snakefile: the run that the command prepared, or else one from Snakemake's options.

    ``--configfile`` names the study, ``--config output=DIR`` the folder, and any other
    ``--config`` entry overrides a key.
    """
    if _prepared is not None:
        return _prepared
    changes = dict(workflow.config_settings.config or {})
    output = changes.pop("output", None)
    files = workflow.config_settings.configfiles
    try:
        study = locate(Path(files[-1]) if files else None, output and Path(output), changes)
        return Run(study, workflow.resource_settings.cores)
    except IncomeshapeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def start_run(run: Run, workflow: Any) -> None:
    run.start(str(file) for job in workflow.dag.needrun_jobs() for file in job.output)


def finish_run(run: Run) -> None:
    """Under plain Snakemake, a failed analysis must show in the exit status too."""
    if run is not _prepared:
        run.close()
        if failures := run.failures():
            raise RunError("\n  ".join(["Some analyses failed:", *failures]))


def run_study(
    study: Study, cores: int | None = None, dry_run: bool = False, options: Sequence[str] = ()
) -> list[str]:
    """Bring the results up to date. Returns a line for each analysis that failed."""
    global _prepared
    if any(option.split("=")[0] in ("--config", "-C", "--configfile") for option in options):
        raise InputError("Set options in the study's config file, not with Snakemake's --config.")
    with ExitStack() as stack:
        _prepared = run = Run(study, cores, locked=not dry_run)
        stack.callback(run.close)
        stack.callback(os.chdir, Path.cwd())
        from snakemake.cli import args_to_api, parse_args

        arguments = [
            *("--snakefile", str(BUNDLE / "Snakefile")),
            *("--workflow-profile", str(BUNDLE / "workflow" / "profiles" / "default")),
            *("--directory", str(study.output)),
            *("--cores", str(_WAITING_JOBS * run.workers)),
            *(["--dry-run"] if dry_run else []),
            *options,
        ]
        log = study.work / "snakemake.log"
        if not (dry_run or options):
            stack.enter_context(redirect_stderr(stack.enter_context(log.open("w"))))
        try:
            parser, parsed = parse_args(arguments)
            succeeded = args_to_api(parsed, parser)
        finally:
            _prepared = None
        if not succeeded:
            where = "above" if dry_run or options else f"in {log}"
            raise run.error or RunError(f"The workflow stopped; Snakemake's account is {where}.")
        return [] if dry_run else run.failures()
