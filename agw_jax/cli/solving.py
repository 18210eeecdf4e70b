"""`agw-jax run`, `agw-jax plan` and `agw-jax example`."""

import sys
from argparse import Namespace
from pathlib import Path

import jax
import numpy as np

from agw_jax import planning
from agw_jax.cli.console import Console, describe_devices
from agw_jax.errors import ConvergenceError, InputError
from agw_jax.files.atomic import require_writable, staged_folder
from agw_jax.files.stored.results import save_result, save_signals
from agw_jax.files.stored.scenarios import built_in_text, read_document, scenario_from, staircase_note
from agw_jax.files.stored.toml_tables import Section, within
from agw_jax.model.checks import refuse
from agw_jax.model.floors import uses_elements
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import Signals, warn_of_error
from agw_jax.planning import Plan
from agw_jax.solving import simulation
from agw_jax.solving.cache import start_cache
from agw_jax.solving.convergence import Convergence, check_convergence
from agw_jax.solving.fields import snapshots
from agw_jax.solving.startup import start_jax

_SECTION_WORK = 4e10  # operations beyond which sections are drawn only when asked for
_MAX_FRAMES = 2000
_PICTURES = "traces.png", "records.png", "spectrograms.png", "sections.png", "movie.gif", "movie.mp4"


def example(arguments: Namespace, _: Console) -> int:
    sys.stdout.write(built_in_text(arguments.name or "template"))
    return 0


def _prepare(arguments: Namespace, console: Console) -> tuple[Section, Scenario, Plan]:
    devices = start_jax(arguments.cores)
    document = read_document(arguments.scenario)
    with within(arguments.scenario):
        scenario = scenario_from(document)
        chosen = planning.plan(scenario, arguments.tolerance, modes=arguments.modes)
    console.say(f"{describe_devices(devices[: planning.effort_of(chosen).devices])}\n{chosen}")
    if note := staircase_note(document, scenario):
        console.warn(note)
    return document, scenario, chosen


def plan(arguments: Namespace, console: Console) -> int:
    _prepare(arguments, console)
    return 0


def _check_pictures(arguments: Namespace, scenario: Scenario) -> None:
    """Refuse now what would otherwise fail after the solve."""
    if arguments.snapshots:
        if arguments.no_figures or len(arguments.snapshots) > 12:
            raise InputError("--snapshots takes up to 12 times, and does not go with --no-figures.")
        duration = scenario.time.duration
        remedy = f"Give seconds from 0 to the duration, {duration:g}."
        refuse("--snapshots", np.array(arguments.snapshots), lambda t: ~((t >= 0) & (t <= duration)), remedy)
    if arguments.movie:
        from agw_jax.pictures.sections import movie_writer

        movie_writer(f"movie.{arguments.movie}")
        if not 2 <= arguments.frames <= _MAX_FRAMES:
            raise InputError(f"--frames is {arguments.frames}. Give from 2 to {_MAX_FRAMES}.")


def _draw(arguments: Namespace, scenario: Scenario, signals: Signals, folder: Path, console: Console) -> None:
    from agw_jax import pictures

    duration, times = scenario.time.duration, arguments.snapshots
    if not arguments.no_figures:
        with console.stage("figures"):
            pictures.traces_figure(scenario, signals).savefig(folder / "traces.png", dpi=110)
            pictures.spectrogram_figure(scenario, signals).savefig(folder / "spectrograms.png", dpi=110)
        source = support(scenario.rupture)
        quick = source.ends is None or planning.has_closed_form(scenario)
        if times is None and quick and planning.field_work(scenario) < _SECTION_WORK:
            times = duration * np.array([0.015, 0.24, 0.96])
        if times is None:
            console.say(f"{'sections':12} left out, as they are slow here; ask for them with --snapshots")
        else:
            with console.stage("sections"):
                frames = snapshots(scenario, times, flow=False)
                pictures.section_figure(scenario, frames).savefig(folder / "sections.png", dpi=110)
    if arguments.movie:
        with console.stage("frames"):
            frames = snapshots(scenario, np.linspace(0, duration, arguments.frames), flow=False)
        with console.stage("movie", arguments.frames) as bar:
            pictures.save_movie(scenario, frames, folder / f"movie.{arguments.movie}", progress=bar.update)


def _compare(
    arguments: Namespace, document: Section, scenario: Scenario, signals: Signals, folder: Path, console: Console
) -> None:
    from agw_jax.cli.comparing import compare

    try:
        with console.stage("records"), within(arguments.scenario):
            comparison = compare(document, scenario, signals, arguments.tolerance)
    except InputError as error:  # the run itself is sound, and may be the one that makes those records
        console.warn(f"The records of [fit] are not compared with the traces. {error}")
        return
    console.say(str(comparison))
    if not arguments.no_figures:
        from agw_jax import pictures

        pictures.fit_figure(comparison).savefig(folder / "records.png", dpi=110)


def _check(scenario: Scenario, chosen: Plan, signals: Signals, console: Console) -> Convergence:
    with console.stage("checking"):
        convergence = check_convergence(scenario, chosen, signals)
    if not convergence.converged:
        more = ", or more --modes" * (not uses_elements(scenario))
        raise ConvergenceError(f"{convergence}. Nothing was written. Use a smaller --tolerance{more}.")
    console.say(f"{'':12} {convergence}")
    return convergence


def run(arguments: Namespace, console: Console) -> int:
    document, scenario, chosen = _prepare(arguments, console)
    _check_pictures(arguments, scenario)
    require_writable(arguments.output)
    if not arguments.no_cache:
        start_cache()
    signals = jax.device_get(simulation.run(scenario, chosen, console.stage, single_use=True))
    with within(arguments.scenario):
        convergence = _check(scenario, chosen, signals, console) if arguments.check else None
    if not convergence:  # a measured error outranks the estimate
        warn_of_error(signals, chosen.tolerance, 1)
    with staged_folder(arguments.output) as folder:
        save_signals(signals, folder / "signals.csv", all_signals=arguments.all_signals)
        save_result(
            scenario, signals, folder / "result.nc", plan=chosen, convergence=convergence, warnings=console.warnings
        )
        if arguments.movie or not arguments.no_figures:
            with within(arguments.scenario):
                _draw(arguments, scenario, signals, folder, console)
        if isinstance(table := document.get("fit"), dict) and "records" in table:
            _compare(arguments, document, scenario, signals, folder, console)
        names = sorted(path.name for path in folder.iterdir())
    console.say(f"{'wrote':12} {', '.join(names)} in {arguments.output}")
    if stale := [name for name in _PICTURES if name not in names and (Path(arguments.output) / name).exists()]:
        console.warn(f"{arguments.output} also holds {', '.join(stale)} from an earlier run.")
    return 0
