"""Arguments, messages and exit statuses."""

import argparse
import errno
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module

from agw_jax._version import __version__
from agw_jax.cli.console import Console
from agw_jax.cli.inspect import add_inspect_options
from agw_jax.errors import AccuracyWarning, ConvergenceError, InputError, InputWarning
from agw_jax.files.stored.scenarios import BUILT_IN

_OVERVIEW = """\
Tsunamis and sound from a moving sea floor. All units are SI.

  agw-jax run shelf -o out             solve one of the paper's cases
  agw-jax example > case.toml          a commented scenario to start from
  agw-jax run case.toml -o out         solve your own
  agw-jax inspect FILE                 see how a data file is read
  agw-jax selftest                     check this installation and its devices
"""
_STATUSES = """\
Exit status: 0 done, 1 not converged, 2 bad input or too little memory or disk,
3 a fault in agw-jax or the device, 130 interrupted. Earlier results stay whole.
"""
_FULL_DISK = "The disk is full, or a quota or ulimit -f is reached. Make room, or write somewhere else."
_NO_MEMORY = "Use fewer cores, sensors or samples, or raise the limit of this container, batch job or shell."
_EXHAUSTED = re.compile("RESOURCE_EXHAUSTED|[Oo]ut of memory|bad_alloc|can't start new thread|failed to map segment")


def _cores_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cores", type=int, metavar="N", help="CPU cores to use (default: all that it may, up to 16)")


def _solver_options(parser: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a TOML file, or one of: {', '.join(BUILT_IN)}")
    _cores_option(parser)
    accuracy = parser.add_mutually_exclusive_group()
    accuracy.add_argument("--tolerance", type=float, metavar="E", help="error aimed at on every trace (default: 1e-3)")
    return accuracy


def _output_options(parser: argparse.ArgumentParser, metavar: str, text: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=text)
    parser.add_argument("--no-figures", action="store_true", help="write no figures")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "agw-jax", description=_OVERVIEW, epilog=_STATUSES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--version", action="version", version=f"agw-jax {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text[0].upper() + text[1:] + ".")

    run = command("run", "solve a scenario; write signals.csv, result.nc and figures")
    plan = command("plan", "show how a scenario would be solved, and its memory")
    invert = command(
        "invert", "fit parameters or slip, as [fit] says, to records; write fitted.toml, fit.json and figures"
    )
    for solver in run, plan:
        _solver_options(solver).add_argument(
            "--modes", type=int, metavar="N", help="plain matching with N modes instead"
        )
    _solver_options(invert)
    for writer in run, invert:
        _output_options(writer, "DIR", "the folder to write to")
        writer.add_argument("--no-cache", action="store_true", help="do not keep or reuse compiled programs")
    run.add_argument("--all-signals", action="store_true", help="also write gauge and floor into signals.csv")
    run.add_argument("--check", action="store_true", help="solve again more finely, and write only if they agree")
    run.add_argument("--snapshots", type=float, nargs="+", metavar="T", help="times (s) of the sections to draw")
    run.add_argument(
        "--movie", nargs="?", const="gif", choices=("gif", "mp4"), help="also write a movie (mp4 needs ffmpeg)"
    )
    run.add_argument("--frames", type=int, default=120, metavar="N", help="of the movie (default: 120)")

    transect = command("transect", "cut a depth profile from a NetCDF, GeoTIFF, ESRI or GeoClaw grid")
    transect.add_argument("grid", metavar="GRID")
    for end in "start", "end":
        transect.add_argument(f"--{end}", required=True, metavar="LON,LAT", help="degrees")
    _output_options(transect, "FILE.csv", "the profile, as distance,depth in metres; a map goes beside it as FILE.png")
    transect.add_argument("--spacing", type=float, metavar="M", help="between samples (default: the grid's)")
    transect.add_argument("--swath", type=float, default=0.0, metavar="M", help="average over a band this wide")
    transect.add_argument(
        "--land", choices=("error", "trim", "keep"), default="error", help="what to do with land on the line"
    )
    transect.add_argument("--variable", help="the NetCDF variable or GeoTIFF band")
    transect.add_argument("--positive", choices=("up", "down"), help="down for a grid of depths")
    transect.add_argument("--unit", help="of the grid's heights")
    transect.add_argument("--crs", help="of a projected grid, such as EPSG:32654")
    transect.add_argument(
        "--cutoff", type=float, default=0.02, metavar="HZ", help="for the steps on the map (default: 0.02)"
    )

    add_inspect_options(command("inspect", "show what a data file is taken to be, and what is assumed or left unused"))

    _cores_option(command("selftest", "solve small cases on this machine's devices, and compare them with references"))

    example = command("example", "print a commented scenario, or a built-in one")
    example.add_argument("name", nargs="?", choices=BUILT_IN)
    return parser


def _join_coordinates(words: Sequence[str]) -> list[str]:
    """argparse takes a western longitude, such as -125,48, for an option; and people type a space after the comma."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in ("--start", "--end", "--time-zone", "--missing") and re.match(r"-?[\d.]", word):
            joined[-1] += f"={word}"
        elif joined and re.fullmatch(r"--(start|end)=.*,", joined[-1]):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser, words = _parser(), sys.argv[1:] if words is None else words
    arguments = parser.parse_args(_join_coordinates(words) or ["--help"])
    console = Console(getattr(arguments, "quiet", False))
    with warnings.catch_warnings():
        for kind in InputWarning, AccuracyWarning:
            warnings.simplefilter("always", kind)
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
        try:
            module = "solving" if arguments.command in ("run", "plan", "example") else arguments.command
            return getattr(import_module(f".{module}", __package__), arguments.command)(arguments, console)
        except (InputError, ConvergenceError) as error:
            console.fail(str(error))
            return 2 if isinstance(error, InputError) else 1
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = _FULL_DISK if full else "Check the path, its permissions and the disk."
            console.fail(f"{error.filename or 'a file, or the output'}: {error.strerror or error}. {remedy}")
            return 2
        except KeyboardInterrupt:
            console.fail("interrupted. Earlier results are as they were.")
            return 130
        except Exception as error:
            if isinstance(error, MemoryError) or _EXHAUSTED.search(str(error)):
                console.fail(f"there is not enough memory ({str(error).strip()[:200] or 'MemoryError'}). {_NO_MEMORY}")
                return 2
            traceback.print_exc()  # Python's own status for this, 1, would read as "not converged"
            console.fail("this is a fault in agw-jax. Please report it, with what `agw-jax selftest` prints.")
            return 3
