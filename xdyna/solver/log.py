"""What a run prints: its opening, its progress and its closing. All goes to standard error."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from xdyna import cluster, machine
from xdyna.io.destination import Destination
from xdyna.mesh.mesh import blocks
from xdyna.model.parts import BeamPart, Part, SheetPart, SolidPart
from xdyna.solver import courant
from xdyna.solver.discretise import Discretisation
from xdyna.solver.engine import Engine
from xdyna.solver.job import Job
from xdyna.solver.recorder import Recorder
from xdyna.units import LENGTH, MASS, TIME, quantity
from xdyna.version import __version__

LINE_EVERY = (2.0, 120.0)  # seconds between plain lines: at least, and at most


def opening(
    engine: Engine, job: Job, recorder: Recorder, destination: Destination | None, memory: float
) -> str:
    placement = engine.placement
    model, devices = placement.model, placement.devices.devices
    mesh, units = model.mesh, model.body.units
    cells = ", ".join(f"{len(block.nodes):,} {block.name}" for block in blocks(mesh))
    memory += 2 * recorder.history_bytes + recorder.holds_all * recorder.frame_bytes
    limit = f"stable up to {quantity(engine.progress.courant.limit, units, TIME)}"
    step = engine.progress.clock.ahead or courant.SAFETY * engine.progress.courant.limit
    duration = f"{quantity(job.until, units, TIME)}, about {engine.steps_left:,} steps"
    processes = f", in {cluster.size()} processes" if cluster.size() > 1 else ""
    rows = [
        ("device", f"{len(devices)} x {devices[0].device_kind}{processes}"),
        ("back end", f"{placement.backend.name}, {job.precision} precision"),
        ("mesh", f"{cells} elements, {len(mesh.points):,} nodes"),
        ("units", units.name if units else "none"),
        *((f"part {number}", _part(model, part)) for number, part in enumerate(model.parts, 1)),
        *(("load", loading.summary) for loading in model.loadings if loading.summary),
        (
            "time step",
            f"{quantity(step, units, TIME)}{', fixed' if job.dt else ''}; "
            f"{limit}, set by element {engine.stiffest_element()}",
        ),
        ("duration", duration if job.until else "until at rest"),
        ("memory", f"about {machine.size(memory)}"),
        ("output", _output(recorder, destination)),
    ]
    return "\n".join([f"xdyna {__version__}", *(f"  {key:<10} {text}" for key, text in rows)])


def _part(model: Discretisation, part: Part) -> str:
    units, mass = model.body.units, model.mass_of(part)
    groups = [group for group in model.every_group if group.part is part]
    words = [type(part.material).__name__, *(f"{len(g.cells):,} {g.name}" for g in groups)]
    if isinstance(part, SolidPart) and any(group.name in ("hex8", "quad4") for group in groups):
        words.append(f"{part.integration} integration")
    if isinstance(part, BeamPart):
        words.append(f"beams of {part.section.shape} section")
    if isinstance(part, SheetPart):
        sizes = np.unique([part.thickness.min(), part.thickness.max()])
        kind = f"shells of {part.layers} layers" if part.layers else "membranes"
        words.append(f"{kind}, {' to '.join(quantity(a, units, LENGTH) for a in sizes)} thick")
    words.append(f"mass {quantity(mass, units, MASS)}")
    if added := model.added_mass(part):
        words.append(f"scaling adds {quantity(added, units, MASS)} ({100 * added / mass:.3g} %)")
    return f"{part.label}: {', '.join(words)}"


def _output(recorder: Recorder, destination: Destination | None) -> str:
    if destination:
        size = machine.size(recorder.frame_bytes + recorder.history_bytes)
        return f"{destination.path} and .xmf2, {recorder.frame_count} frames, about {size}"
    return f"no file; {'every' if recorder.holds_all else 'the last'} frame is kept in memory"


def closing(steps: int, seconds: float, elements: int, shares: dict[str, float]) -> str:
    cost = 1e9 * seconds / (steps * elements)
    percents = {name: float(f"{100 * share:.2g}") for name, share in shares.items()}
    return (
        f"Finished {steps:,} steps in {seconds:.3g} s, {cost:,.1f} ns per element and step. "
        + ", ".join(f"{name} {value:g} %" for name, value in percents.items()).capitalize()
        + "."
    )


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def relaxation_display(quiet: bool) -> Callable[[str], None]:
    printed = time.perf_counter()

    def show(text: str) -> None:
        nonlocal printed
        if not quiet and time.perf_counter() - printed > 5 * LINE_EVERY[0]:
            printed = time.perf_counter()
            say(f"  relaxing   {text}")

    return show


@contextlib.contextmanager
def progress_display(
    start: float, until: float, quiet: bool
) -> Iterator[Callable[[float, int], None]]:
    """Yields a function to call with the time reached and the steps taken."""
    if quiet:
        yield lambda reached, steps: None
    elif sys.stderr.isatty() and (console := _terminal()).is_interactive:
        from rich import progress

        columns = (
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            "time {task.fields[time]:.4g}  step {task.fields[steps]:,}",
            progress.TimeRemainingColumn(),
            "remaining",
        )
        with progress.Progress(
            *columns, console=console, transient=True, refresh_per_second=4
        ) as bar:
            task = bar.add_task("", total=until - start, steps=0, time=start)
            yield lambda reached, steps: bar.update(
                task, completed=reached - start, steps=steps, time=reached
            )
    else:
        yield _PlainLines(start, until)


def _terminal() -> Any:
    from rich.console import Console

    return Console(stderr=True)


class _PlainLines:
    """A line for every tenth of the run, within the bounds of `LINE_EVERY`."""

    def __init__(self, start: float, until: float) -> None:
        self._start, self._until, self._tenth = start, until, -1
        self._started = self._printed = time.perf_counter()

    def __call__(self, reached: float, steps: int) -> None:
        now, (soonest, latest) = time.perf_counter(), LINE_EVERY
        share = (reached - self._start) / (self._until - self._start)
        due = soonest if int(10 * share) > self._tenth else latest
        if share < 1 and now - self._printed < due:
            return
        self._printed, self._tenth = now, int(10 * share)
        left = datetime.timedelta(seconds=round((now - self._started) * (1 / share - 1)))
        say(f"  {100 * share:3.0f} %  time {reached:<10.4g} step {steps:<10,} {left} remaining")
