"""`agw-jax invert`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from agw_jax.cli.console import Console, describe_devices
from agw_jax.cli.fit_files import fit_arguments, save_report
from agw_jax.cli.slip_files import asks_for_slip, save_slip_report, slip_arguments
from agw_jax.files.atomic import require_writable, staged_folder
from agw_jax.files.stored.scenario_text import save_scenario
from agw_jax.files.stored.scenarios import line_of, read_document, scenario_from, staircase_note
from agw_jax.files.stored.toml_tables import within
from agw_jax.geography.geodesy import Line
from agw_jax.model.scenario import Scenario
from agw_jax.solving.cache import start_cache
from agw_jax.solving.startup import start_jax

_PICTURES = "fit.png", "progress.png", "slip.png"


def _conclude(result: Any, names: list[str], output: Path, console: Console) -> int:
    console.say(f"{result}\n{'wrote':12} {', '.join(names)} in {output}")
    if stale := [name for name in _PICTURES if name not in names and (output / name).exists()]:
        console.warn(f"{output} also holds {', '.join(stale)} from an earlier fit.")
    if not result.converged:
        console.warn(result.message)
    return int(not result.converged)


def _fit_parameters(arguments: Namespace, scenario: Scenario, options: dict[str, Any], console: Console) -> int:
    from agw_jax.inversion.fitting import fit

    output = Path(arguments.output)
    with within(arguments.scenario):
        result = fit(scenario, progress=not arguments.quiet, **options)
    if result.interrupted and (output / "fit.json").exists():
        output /= "interrupted"  # keep the finished fit too
    with staged_folder(output) as folder:
        save_scenario(result.scenario, folder / "fitted.toml")
        save_report(result, folder / "fit.json")
        if not arguments.no_figures and not result.interrupted:
            from agw_jax import pictures

            pictures.fit_figure(result).savefig(folder / "fit.png", dpi=110)
            pictures.progress_figure(result).savefig(folder / "progress.png", dpi=110)
        names = sorted(path.name for path in folder.iterdir())
    status = _conclude(result, names, output, console)
    return 130 if result.interrupted else status


def _fit_slip(
    arguments: Namespace, scenario: Scenario, line: Line | None, options: dict[str, Any], console: Console
) -> int:
    from agw_jax.inversion.slip.fitting import fit_slip

    size = options.pop("checker_size", None)
    with console.stage("inverting"), within(arguments.scenario):
        result = fit_slip(scenario, **options)
    with console.stage("testing"), staged_folder(arguments.output) as folder:
        board = result.checkerboard(size)
        save_scenario(result.scenario, folder / "fitted.toml")
        save_slip_report(result, board, line, folder / "fit.json")
        if not arguments.no_figures:
            from agw_jax import pictures

            pictures.fit_figure(result).savefig(folder / "fit.png", dpi=110)
            pictures.slip_figure(result, line, board).savefig(folder / "slip.png", dpi=110)
        names = sorted(path.name for path in folder.iterdir())
    return _conclude(result, names, Path(arguments.output), console)


def invert(arguments: Namespace, console: Console) -> int:
    devices = start_jax(arguments.cores)
    document = read_document(arguments.scenario)
    with within(arguments.scenario):
        scenario, of_slip = scenario_from(document), asks_for_slip(document)
        options = (slip_arguments if of_slip else fit_arguments)(document, scenario)
    require_writable(arguments.output)
    if not arguments.no_cache:
        start_cache()
    console.say(describe_devices(devices))
    if note := staircase_note(document, scenario):
        console.warn(note)
    options["tolerance"] = arguments.tolerance
    if of_slip:
        return _fit_slip(arguments, scenario, line_of(document), options, console)
    return _fit_parameters(arguments, scenario, options, console)
