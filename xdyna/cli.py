"""The command line."""

import argparse
import ast
import dataclasses
import os
import runpy
import sys
import traceback
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from xdyna import checks, cluster, library, shipped
from xdyna.analysis.report.files import write_report
from xdyna.analysis.report.symbols import constants
from xdyna.doctor.examination import examine
from xdyna.errors import XdynaError, XdynaWarning, unknown_name
from xdyna.io.destination import checked_path
from xdyna.readers.meshes import DECKS, read_model
from xdyna.solver.job import LAUNCH, Launch, ModelChecked
from xdyna.solver.keeper import RunStoppedError
from xdyna.solver.run import run
from xdyna.version import __version__

DECK_OPTIONS = (
    "Any other arguments go to the script. A deck takes --units NAME, --until TIME, --frames COUNT "
    "and --precision double."
)
INTERRUPTED = 130  # as shells report Ctrl-C
STOPPED = 75  # EX_TEMPFAIL: the run can be resumed


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    if not (sys.argv[1:] if arguments is None else arguments):
        parser.exit(2, parser.format_help())
    options, rest = parser.parse_known_args(arguments)
    if rest and "script" not in options:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", XdynaWarning)
            warnings.showwarning = _show_warning
            options.command(options, rest)
    except RunStoppedError as stop:
        print(stop, file=sys.stderr)
        return STOPPED
    except KeyboardInterrupt as stop:
        frames = " The frames written so far can be read." if options.command is _run else ""
        print(str(stop) or f"Interrupted.{frames}", file=sys.stderr)
        cluster.note_failure()
        return INTERRUPTED
    except Exception as error:
        cluster.note_failure()
        if os.environ.get("XDYNA_TRACEBACK"):
            raise
        print(_explained(error), file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="xdyna", description="Explicit dynamics in JAX.")
    parser.add_argument("--version", action="version", version=f"xdyna {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Any, summary: str, takes_script: bool = False) -> Any:
        epilog = DECK_OPTIONS if takes_script else None
        own = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, allow_abbrev=False
        )
        own.set_defaults(command=function)
        if takes_script:
            own.add_argument("script", help="a Python script, a .k or .inp deck, or a scenario")
        return own

    running = command("run", _run, "run a script, a deck or a scenario", takes_script=True)
    running.add_argument("--output", metavar="FILE", help="the .vtkhdf file of the first run")
    running.add_argument("--overwrite", action="store_true", help="replace existing results")
    running.add_argument("--resume", action="store_true", help="go on from the checkpoints, if any")
    running.add_argument(
        "--wall-time", type=float, metavar="SECONDS", help="stop cleanly before this"
    )
    check = command(
        "check", _check, "say what a script's or deck's run would be", takes_script=True
    )
    check.add_argument("--output", metavar="FILE", help="write the model, to look at in ParaView")
    check.add_argument("--overwrite", action="store_true", help="replace an existing file")
    report = command("report", _report, "write a result as one HTML page")
    report.add_argument("result", help="a .vtkhdf file")
    report.add_argument("--output", metavar="FILE.html", help="by default, beside the result")
    report.add_argument("--csv", metavar="FILE.csv", help="also write the histories")
    report.add_argument("--overwrite", action="store_true", help="replace existing files")
    doctor = command("doctor", _doctor, "check this machine's devices, answers and speed")
    doctor.add_argument("--precision", choices=("single", "double"), default="single")
    command("scenarios", _scenarios, "list the scenarios that come with xdyna")
    materials = command("materials", _materials, "list the material library, or show one card")
    materials.add_argument("name", nargs="?", help="a library name, or a .toml or .csv card")
    materials.add_argument("--plot", metavar="FILE", help="draw the material's curves")
    materials.add_argument("--overwrite", action="store_true", help="replace an existing plot")
    return parser


def _run(options: argparse.Namespace, rest: list[str]) -> None:
    output = None if options.output is None else checked_path(options.output)
    if options.wall_time is not None:
        checks.number("--wall-time", options.wall_time, above=0)
    script = _script(options.script)
    cluster.join()
    _execute(Launch(script, output, options.overwrite, options.resume, options.wall_time), rest)


def _check(options: argparse.Namespace, rest: list[str]) -> None:
    output = None if options.output is None else checked_path(options.output)
    try:
        _execute(Launch(_script(options.script), output, options.overwrite, check_only=True), rest)
    except ModelChecked:
        print("The model is ready to run.")


def _report(options: argparse.Namespace, rest: list[str]) -> None:
    written = write_report(options.result, options.output, options.csv, options.overwrite)
    for warning in written.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote {' and '.join(map(str, written.paths))}.")


def _doctor(options: argparse.Namespace, rest: list[str]) -> None:
    examine(options.precision)


def _scenarios(options: argparse.Namespace, rest: list[str]) -> None:
    def summary(path: Path) -> str:
        return (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]

    _print_table((name, summary(path)) for name, path in _scenario_files().items())
    print(f"\nRun one with xdyna run NAME, or copy it from {shipped.folder('scenarios')}.")


def _materials(options: argparse.Namespace, rest: list[str]) -> None:
    if options.name is not None:
        _print_card(library.card(options.name))
        if options.plot is not None:
            _plot_material(options.name, options.plot, options.overwrite)
    elif options.plot is not None:
        raise XdynaError("--plot draws one material. Name it: xdyna materials NAME --plot FILE.")
    else:
        _print_table((card.name, card.description) for card in library.cards())
        print(f"\nUse one with xd.material(NAME). The cards are in {shipped.folder('materials')}.")


def _print_card(card: library.Card) -> None:
    material, model = card.material, type(card.material).__name__
    fields = {field.name: getattr(material, field.name) for field in dataclasses.fields(material)}
    print(f"{card.name}: {model}, in {material.units} units")
    for line in constants({"type": model, **fields}, None):
        print(f"  {line}")
    print(f"Description: {card.description or 'none given'}\nSource: {card.source or 'none given'}")


def _plot_material(name: str, path: str, overwrite: bool) -> None:
    from xdyna.analysis.material_plot import plot_material

    plot_material(library.material(name), path, overwrite=overwrite)


def _print_table(given: Iterable[tuple[str, str]]) -> None:
    rows = list(given)
    width = max(len(name) for name, _ in rows)
    print("\n".join(f"{name:<{width}}  {text}" for name, text in rows))


def _scenario_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped.folder("scenarios").glob("*.py"))}


def _script(name: str) -> Path:
    path, scenarios = Path(name), _scenario_files()
    if name in scenarios:
        return scenarios[name]
    if not path.is_file():
        if not path.suffix and len(path.parts) <= 1:
            raise unknown_name("script or scenario", name, scenarios)
        hint = f"the scenario is just {path.stem}" if path.stem in scenarios else "check its path"
        raise XdynaError(f"There is no file {path.absolute()}; {hint}.")
    if path.suffix.lower() not in (".py", *DECKS):
        raise XdynaError(
            f"{name} is neither a Python script nor a deck ({', '.join(DECKS)}). A mesh alone has "
            "no materials or loads: read it in a script, with xd.read_mesh."
        )
    return path


def _run_deck(path: Path, arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog=f"xdyna run {path.name}", allow_abbrev=False)
    for name, kind in (("units", str), ("until", float), ("frames", int), ("precision", str)):
        parser.add_argument(f"--{name}", type=kind, default=argparse.SUPPRESS)
    given = vars(parser.parse_args(arguments))
    model = read_model(path, given.pop("units", None))
    if "until" not in (settings := model.settings | given):
        raise XdynaError(f"{path} does not say when the run ends. Give --until TIME.")
    run(model, output=f"{path.stem}.vtkhdf", **settings)


def _execute(launch: Launch, arguments: list[str]) -> None:
    """As `python SCRIPT ARGUMENTS` would."""
    argv, path, token = sys.argv, sys.path, LAUNCH.set(launch)
    own = _Arguments([str(launch.script), *arguments])
    sys.argv, sys.path = own, [str(launch.script.resolve().parent), *path]
    launch.unread_arguments = lambda: [] if own.read else arguments
    try:
        if launch.script.suffix.lower() in DECKS:
            _run_deck(launch.script, own[1:])
        else:
            runpy.run_path(str(launch.script), run_name="__main__")
    finally:
        sys.argv, sys.path = argv, path
        LAUNCH.reset(token)
    if not launch.runs:
        raise XdynaError(f"{launch.script} ended without calling xd.run. Add that call.")


class _Arguments(list[str]):
    """sys.argv, noting whether the script looks past its own name."""

    read = False

    def __getitem__(self, index: Any) -> Any:
        self.read |= index != 0
        return super().__getitem__(index)

    def __iter__(self) -> Any:
        self.read = True
        return super().__iter__()

    def __contains__(self, word: object) -> bool:
        self.read = True
        return super().__contains__(word)


def _show_warning(message: Any, category: type[Warning], *where: Any, **_: Any) -> None:
    if issubclass(category, XdynaWarning):
        print(f"warning: {message}", file=sys.stderr)
    else:
        print(warnings.formatwarning(message, category, *where[:2]), end="", file=sys.stderr)


def _explained(error: Exception) -> str:
    """The message, after the last line of the user's own code that led to it."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno or 1}: error: {error.msg}"
    where, launched = "", False
    for frame, line in traceback.walk_tb(error.__traceback__):
        # Whatever started xdyna is called __main__ too, but is not the user's script.
        launched |= frame.f_code is _execute.__code__
        if launched and frame.f_globals.get("__name__") == "__main__":
            where = f"{frame.f_code.co_filename}, line {line}: "
    if isinstance(error, XdynaError):
        return f"{where}error: {error}"
    return (
        f"{where}error: {type(error).__name__}: {error}\n"
        "Set XDYNA_TRACEBACK=1 to see the traceback."
    )
