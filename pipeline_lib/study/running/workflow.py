"""The two ways into the workflow: `incomeshape run`, and Snakemake reading the Snakefile."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline_lib import storage
from pipeline_lib.cluster.machine import ONE_THREAD
from pipeline_lib.errors import IncomeshapeError, InputError, RunError
from pipeline_lib.study.location import BUNDLE, Study, locate
from pipeline_lib.study.planning.dry_run import preview
from pipeline_lib.study.running.run import Run

PROFILES = BUNDLE / "workflow" / "profiles"
_WAITING_JOBS = 3
"""Jobs in hand for each worker. A job only waits for its tasks, so one each would starve them."""
_LEAST_WAITING = 24
"""On a first run, many wait for a kernel that one worker is compiling."""
_MOST_WAITING = 1000
"""Each is a thread of the driver."""


@dataclass
class _Command:
    """What `incomeshape run` and the Snakefile hand each other."""

    run: Run
    workflow: Any = None


_command: _Command | None = None


@contextmanager
def _exiting_on_error() -> Iterator[None]:
    """Plain Snakemake would show the message within a trace."""
    try:
        yield
    except IncomeshapeError as error:
        if _command:
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def open_run(workflow: Any) -> Run:
    """For the Snakefile: the run that the command prepared, or else one from Snakemake's options.

    ``--configfile`` names the study, ``--config output=DIR`` the folder, and any other
    ``--config`` entry overrides a key.
    """
    if _command:
        _command.workflow = workflow
        return _command.run
    os.environ.update(ONE_THREAD)
    with _exiting_on_error():
        if not workflow.is_main_process:
            return Run.submitted()
        changes = dict(workflow.config_settings.config or {})
        output = changes.pop("output", None)
        # With --directory, Snakemake has gone there, and looks for the jobs' files there.
        folder = Path.cwd() if workflow.overwrite_workdir else None
        if folder and output:
            raise InputError("Give either --directory or --config output=DIR, not both.")
        files = workflow.overwrite_configfiles
        if len(files) > 1:
            raise InputError("A study has one config file; override keys with --config.")
        own = Path(workflow.workdir_init, "config.yaml")
        file = Path(files[0]) if files else own if own.exists() else None
        study = locate(file, Path(str(output)) if output else folder, changes)
        return Run.open(study, workflow.resource_settings.cores, may_only_look=True)


def start_run(run: Run, workflow: Any) -> None:
    with _exiting_on_error():
        outputs = (str(file) for job in workflow.dag.needrun_jobs() for file in job.output)
        run.start(outputs, submitting=workflow.non_local_exec)


def finish_run(run: Run) -> None:
    """Under plain Snakemake, a failed analysis must show in the exit status too."""
    if not _command:
        run.close()
        with _exiting_on_error():
            if failures := run.failures():
                raise RunError("\n  ".join(["Some analyses failed:", *failures]))


def abandon_run(run: Run) -> None:
    if not _command:
        reason = run.error
        run.close()
        if reason:
            print(f"Error: {reason}", file=sys.stderr)


def _call_snakemake(arguments: list[str], account: io.StringIO | None) -> bool:
    """What Snakemake says goes to ``account``: to memory, which a full disk cannot upset."""
    from snakemake.cli import args_to_api, parse_args

    with ExitStack() as stack:
        stack.callback(os.chdir, Path.cwd())
        if account is not None:
            stack.enter_context(redirect_stderr(account))
            stack.enter_context(redirect_stdout(account))
        parser, parsed = parse_args(arguments)
        if parsed.executor in (None, "local"):
            # The limit on the rate of jobs starts a timer thread after each, and delays the exit.
            parsed.max_jobs_per_timespan = parsed.max_jobs_per_second = None
        return args_to_api(parsed, parser)


def _with_shipped_profile(options: Sequence[str]) -> list[str]:
    """``--profile slurm`` is ours, wherever the package is installed."""
    return [
        str(PROFILES / option) if (before, option) == ("--profile", "slurm") else option
        for before, option in zip(["", *options], options, strict=False)
    ]


def run_study(
    study: Study,
    cores: int | None = None,
    dry_run: bool = False,
    options: Sequence[str] = (),
    target: str | None = None,
) -> list[str]:
    """Bring the results, or only ``target``, up to date. Returns a line for each failure."""
    global _command
    refused = ("--config", "-C", "--configfile", "--configfiles", "--directory", "-d")
    if any(option.split("=")[0] in refused for option in options):
        raise InputError(
            "Set options in the study's config file and the folder with --output, not with "
            "Snakemake's --config or --directory."
        )
    # Many sites set this for every user. Here the config, or a --profile, says where jobs run.
    os.environ.pop("SNAKEMAKE_PROFILE", None)
    run = Run.open(study, cores, may_only_look=dry_run)
    _command = command = _Command(run)
    arguments = [
        *([target] if target else []),
        *("--snakefile", str(BUNDLE / "Snakefile")),
        *("--workflow-profile", str(PROFILES / "default")),
        *("--directory", str(study.output)),
        *("--cores", str(min(max(_WAITING_JOBS * run.workers, _LEAST_WAITING), _MOST_WAITING))),
        *(["--dry-run"] if dry_run else []),
        *_with_shipped_profile(options),
    ]
    account, log = None if options else io.StringIO(), study.work / "snakemake.log"
    try:
        study.provide_cache()
        succeeded = _call_snakemake(arguments, account)
    except OSError as error:
        raise run.error or RunError(f"{error}.") from error
    finally:
        _command, reason = None, run.error
        if account and not dry_run:
            with suppress(OSError):
                log.write_text(account.getvalue(), encoding="utf-8")
        run.close()
    if run.interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        if reason is None:
            storage.require_room(study.work)
        if account and dry_run:
            print(account.getvalue(), file=sys.stderr)
        where = f"in {log}" if account and not dry_run else "above"
        raise reason or RunError(f"The workflow stopped; Snakemake's account is {where}.")
    if dry_run and account:
        print("\n".join(preview(run.plan, command.workflow.dag)))
    return [] if dry_run else run.failures()
