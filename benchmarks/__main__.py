"""Measure agw_jax on this machine's default device. Each part prints Markdown tables."""

import argparse
from pathlib import Path

from . import accuracy, compare, costs, cuda, earthquakes, fits, inversion, rock, scaling, seas, slopes, tohoku, waiting

MODULES = compare, costs, scaling, slopes, rock, earthquakes, waiting, cuda, accuracy, seas, fits, inversion, tohoku
PARTS = {module.__name__.rpartition(".")[2]: module for module in MODULES}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name:10} {part.__doc__.splitlines()[0]}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: the first seven")
    parser.add_argument("-o", "--output", type=Path, default=Path("out"), help="for plots and records (default: out)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or list(PARTS)[:7]:
        PARTS[name].run(arguments.output)
