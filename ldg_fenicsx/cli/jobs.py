"""The commands that compute, and `report`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ldg_fenicsx as api
from ldg_fenicsx.cli import options
from ldg_fenicsx.cli.heartbeat import heartbeat
from ldg_fenicsx.errors import LdgError
from ldg_fenicsx.launching import is_first_rank
from ldg_fenicsx.parallel.signals import listening_for_signals

if TYPE_CHECKING:
    from ldg_fenicsx.config.schema import Config
    from ldg_fenicsx.parallel.pool import WorkerPool
    from ldg_fenicsx.report.table import ReportTable
    from ldg_fenicsx.storage.summaries import Case, FitSummary, RunSummary, SweepSummary


@click.command()
@options.takes_config
@options.output_folder
@click.option("--resume", is_flag=True, help="Continue or extend the run in DIR; start it if there is none.")
@options.overwrite
@click.option("--no-report", is_flag=True, help="Leave report.html and its figures to 'ldg report'.")
def run(
    config: Path, changes: Sequence[str], output: Path, resume: bool, overwrite: bool, no_report: bool
) -> None:
    """Infer the parameters, on all allowed cores. Works under mpirun too."""
    pool = _start_workers(config, changes)
    _, loaded = _start("run", config, changes)
    from ldg_fenicsx.commands.run import run_case
    from ldg_fenicsx.commands.session import on_cores

    settings: dict[str, Any] = {"resume": resume, "overwrite": overwrite, "report": not no_report}
    if loaded.has_cases:
        summary = api.run_sweep(loaded, output, comm=pool, **settings)
        if is_first_rank():
            _show_sweep(summary, f"Report: {output / 'report.html'}")
        _refuse_failures(summary["cases"])
        return
    job = partial(run_case, folder=output, **settings)
    on_cores(job, loaded, pool, announce=_show_run)
    if is_first_rank():
        click.echo(f"Report: {output / ('summary.json' if no_report else 'report.html')}")


@click.command()
@options.takes_config
@options.output_folder
@click.option("--goal", metavar="NAME", help="Rank a sweep by this quantity alone, as in --goal K1.")
@options.overwrite
def design(config: Path, changes: Sequence[str], output: Path, goal: str | None, overwrite: bool) -> None:
    """Before measuring: the error bars to expect, and the best of a sweep."""
    pool = _start_workers(config, changes)
    command, loaded = _start("design", config, changes)
    summary = command(loaded, output, goal=goal, overwrite=overwrite, comm=pool)
    from ldg_fenicsx.report import design_tables, joint, terminal

    if is_first_rank():
        shown: list[ReportTable | None]
        if loaded.sweep:
            shown = [design_tables.ranking_table(summary)]
        else:
            shown = [design_tables.design_table(summary), joint.budget_table(summary)]
        where = f"Report, with a map of the information: {output / 'report.html'}"
        terminal.show(shown, summary["warnings"], where)
    _refuse_failures(summary.get("cases", []))


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
def report(folder: Path) -> None:
    """Report on a finished, running or killed run."""
    _show_run(api.write_report(folder).summary, f"Report: {folder / 'report.html'}")


@click.command()
@options.takes_config
@options.output_folder
@options.overwrite
def solve(config: Path, changes: Sequence[str], output: Path, overwrite: bool) -> None:
    """Solve the equations once, at fixed parameters."""
    command, loaded = _start("solve", config, changes)
    found = command(loaded, output, overwrite=overwrite).summary
    from ldg_fenicsx.report import terminal

    wording = loaded.kind.wording
    written = wording.files_of_solution.format(output / "field.csv")
    if is_first_rank():
        terminal.show([wording.solution_table(found)], found["warnings"], written)


@click.command()
@options.takes_config
@options.output_file
@options.overwrite
def simulate(config: Path, changes: Sequence[str], output: Path, overwrite: bool) -> None:
    """Write the config's synthetic observations."""
    command, loaded = _start("simulate", config, changes)
    command(loaded, output, overwrite=overwrite)
    if is_first_rank():
        from ldg_fenicsx.texture.config.synthetic import TextureSynthetic

        is_angle = isinstance(loaded.synthetic, TextureSynthetic) and loaded.synthetic.observe == "angle"
        is_table = output.suffix.lower() not in (".tif", ".tiff")
        click.echo(f"Wrote {output}, with theta in radians." if is_angle and is_table else f"Wrote {output}.")


@click.command()
@options.takes_config
@options.output_folder
@options.overwrite
def profile(config: Path, changes: Sequence[str], output: Path, overwrite: bool) -> None:
    """Profile likelihoods and verdicts, with no sampling."""
    pool = _start_workers(config, changes)
    command, loaded = _start("profile", config, changes)
    summary = command(loaded, output, overwrite=overwrite, comm=pool)
    from ldg_fenicsx.report import tables

    _show_fit(tables.profile_table(summary), summary, f"Report: {output / 'report.html'}")


@click.command()
@options.takes_config
@options.output_folder
@options.overwrite
def landscape(config: Path, changes: Sequence[str], output: Path, overwrite: bool) -> None:
    """Find minimisers and saddles, and draw their bifurcation diagram."""
    command, loaded = _start("landscape", config, changes)
    found = command(loaded, output, overwrite=overwrite)
    from ldg_fenicsx.report import terminal
    from ldg_fenicsx.texture.figures.landscape import landscape_table

    if is_first_rank():
        table = landscape_table([solution.summary for solution in found])
        terminal.show([table], [], f"Report: {output / 'report.html'}")


def _start_workers(config: Path, changes: Sequence[str]) -> "WorkerPool | None":
    """Start the workers before the slow imports, which they then make at the same time as this process."""
    from ldg_fenicsx.config.loading import WrittenConfig
    from ldg_fenicsx.config.overrides import sets_key
    from ldg_fenicsx.parallel.cores import allowed_cores
    from ldg_fenicsx.parallel.workers import useful_processes, worker_pool

    # A pipe can be read only once. A bad config is refused later, with the best message.
    with suppress(LdgError, OSError):
        if config.is_file():
            written = WrittenConfig.read(config).overridden(options.overrides(changes))
            job = written.job_keys("job", "sampler", "sweep")
            is_split = sets_key(written.mapping, "data.split_by")
            size = useful_processes(job, by_default=allowed_cores(), is_split=is_split)
            return click.get_current_context().with_resource(worker_pool(size))
    return None


def _start(name: str, config: Path, changes: Sequence[str]) -> tuple[Callable[..., Any], "Config"]:
    """Return the function of the API that has this name, and the config.

    The function is loaded first: that starts MPI, and so only one rank complains of a bad config.
    """
    context = click.get_current_context()
    context.with_resource(listening_for_signals())
    command = getattr(api, name)
    context.with_resource(heartbeat())
    return command, options.read_config(config, changes)


def _refuse_failures(cases: Sequence["Case[Any]"]) -> None:
    failed = [case for case in cases if case["status"] == "failed"]
    if failed:
        first = failed[0]
        raise LdgError(
            f"{len(failed)} of {len(cases)} cases failed. Case {first['case']}: {first['message']}"
        )


def _show_sweep(summary: "SweepSummary", *lines: str) -> None:
    from ldg_fenicsx.cell.series.report import series_tables
    from ldg_fenicsx.report import tables, terminal

    cases = summary["cases"]
    if series := summary.get("series"):
        shown = [*series_tables(series), tables.warnings_table(cases)]
    else:
        shown = [tables.sweep_table(cases)]
    terminal.show(shown, [], *lines)


def _show_run(summary: "RunSummary", *lines: str) -> None:
    from ldg_fenicsx.report import tables

    _show_fit(tables.answer_table(summary), summary, *lines)


def _show_fit(answer: "ReportTable", summary: "FitSummary", *lines: str) -> None:
    """Print the table of a run's or a profile's answer, all that goes with it, and some last lines."""
    from ldg_fenicsx.report import diagnostics, effects, joint, methods, terminal
    from ldg_fenicsx.storage.summaries import is_run

    if not is_first_rank():
        return
    is_joint = "experiments" in summary
    details = joint.experiments_table(summary) if is_joint else effects.effects_table(summary)
    shown = [answer, details, joint.budget_table(summary)]
    effort = [diagnostics.run_line(summary), ""] if is_run(summary) else []
    quotable = ["For a methods section:", methods.methods_text(summary), ""]
    terminal.show(shown, summary["warnings"], *effort, *quotable, *lines)
