"""The command line. Each command imports its code only when called, so help is instant."""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from pathlib import Path

from ttinv.base.errors import InputError
from ttinv.study.encoding import allow_any_output, restart_in_utf8_mode
from ttinv.version import __version__


def _parser() -> argparse.ArgumentParser:
    """Return the parser of the `ttinv` command and all its subcommands."""
    parser = argparse.ArgumentParser(
        "ttinv", description="2-D travel-time tomography with resolution maps."
    )
    parser.add_argument("--version", action="version", version=f"ttinv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    init = commands.add_parser(
        "init", help="write a ready study: the demo, or one fitted to your picks"
    )
    init.add_argument("folder", type=Path, nargs="?", metavar="DIR")
    start = init.add_mutually_exclusive_group()
    start.add_argument(
        "--picks", type=Path, nargs="+", metavar="FILE", help="your pick file, or one for each line"
    )
    start.add_argument(
        "--records", type=Path, metavar="FOLDER", help="your SEG-2, SEG-Y or SU field records"
    )
    start.add_argument(
        "--example", metavar="NAME", help="an example, such as bedrock, time_lapse or anisotropy"
    )

    check = commands.add_parser(
        "check", help="validate a config and its picks, and say what a run will need"
    )
    check.add_argument("config", type=Path, metavar="study.yaml")
    check.add_argument(
        "--plot", type=Path, metavar="FILE.png", help="draw the times and apparent velocities"
    )

    run = commands.add_parser("run", help="run a study's workflow, into results/")
    run.add_argument("config", type=Path, metavar="study.yaml")
    run.add_argument(
        "flags",
        nargs=argparse.REMAINDER,
        help="for Snakemake, such as -n, --cores 4 or --profile slurm",
    )

    forward = commands.add_parser(
        "forward", help="write and draw the picks of a planned survey, without an inversion"
    )
    forward.add_argument("config", type=Path, metavar="study.yaml")
    forward.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="a .csv or .sgt file; default: in results/",
    )

    show = commands.add_parser("show", help="say what a result file holds and how it was made")
    show.add_argument(
        "file",
        type=Path,
        metavar="FILE.nc",
        help="or a run's folder, or a study's to export its lines",
    )
    show.add_argument(
        "--config", action="store_true", help="print only its config, ready to run again"
    )
    show.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path(),
        metavar="DIR",
        help="draw its figures into DIR, or here",
    )
    show.add_argument(
        "--export",
        type=Path,
        metavar="OUT",
        help="write OUT.csv, OUT.grd or OUT.nc for GMT and QGIS, OUT.vtk for ParaView, "
        "OUT.xyz, OUT.dxf for CAD, or the picks as OUT.sgt",
    )
    show.add_argument(
        "--style", type=Path, metavar="study.yaml", help="draw with this study's figures section"
    )
    show.add_argument("--variable", metavar="NAME", help="the grid to export")
    show.add_argument(
        "--map", action="store_true", help="write OUT.dxf in map coordinates, not along the line"
    )

    commands.add_parser("schema", help="print the JSON schema of a config, for editors")
    return parser


def _dispatch(arguments: argparse.Namespace) -> int:
    """Run the subcommand that the parsed `arguments` name, and return its exit status."""
    if arguments.command == "run":
        from ttinv.cli.run import run

        return run(arguments.config, arguments.flags)
    if arguments.command == "schema":
        from ttinv.config.json_schema import json_schema

        print(json_schema(), end="")
        return 0
    if arguments.command == "check":
        from ttinv.cli.check import check

        return check(arguments.config, arguments.plot)
    if arguments.command == "forward":
        from ttinv.cli.forward import write_predictions

        return write_predictions(arguments.config, arguments.output)
    if arguments.command == "init":
        from ttinv.cli.init import init

        folder, picks = arguments.folder, arguments.picks or []
        if folder is None and len(picks) < 2:
            raise InputError("init needs DIR, the folder in which to write the study.")
        if folder is None:  # it follows the pick files
            *picks, folder = picks
        return init(folder, picks, arguments.example, arguments.records)
    from ttinv.cli.show import show

    return show(
        arguments.file,
        arguments.config,
        arguments.plot,
        arguments.export,
        arguments.variable,
        arguments.style,
        arguments.map,
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `ttinv` command with `arguments` (default: `sys.argv`), and return the exit status.

    A mistake in the input, or an error of the operating system, is printed without a traceback.
    """
    if arguments is None:  # this process is the command itself, and not a program that calls it
        restart_in_utf8_mode()
        allow_any_output()
        gc.set_threshold(100_000)  # imports make many objects, and leave little garbage
        atexit.register(gc.freeze)
    try:
        return _dispatch(_parser().parse_args(arguments))
    except BrokenPipeError:
        return 0
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130  # the shell's convention: 128 + SIGINT
