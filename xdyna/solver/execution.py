"""One run from start to end: set-up, preload or resumption, the march, and the verdict."""

import contextlib
import dataclasses
import functools
import sys
import traceback
import warnings
from collections.abc import Iterable
from typing import Any

import jax

from xdyna import cluster, machine
from xdyna.constitutive.material import Law
from xdyna.errors import XdynaError, XdynaWarning
from xdyna.io.destination import Destination
from xdyna.io.result import Result
from xdyna.io.result_reader import read_result
from xdyna.kernels.item import Backend
from xdyna.kernels.lowering import UnsupportedPrimitiveError
from xdyna.kernels.xla import Xla
from xdyna.loads.conwep import Conwep
from xdyna.model.model import Model, movers
from xdyna.model.parts import SheetPart
from xdyna.model.requests import MassScaling
from xdyna.solver import (
    cautions,
    hardware,
    inspection,
    log,
    pushdown,
    relaxation,
    resumption,
    scaling,
    stops,
)
from xdyna.solver.discretise import Discretisation, discretise
from xdyna.solver.engine import Engine
from xdyna.solver.excerpt import Excerpt, excerpt
from xdyna.solver.fingerprint import fingerprint
from xdyna.solver.job import LAUNCH, Job, ModelChecked, Options, Pushdown
from xdyna.solver.keeper import REASONS, Keeper, Order, RunStoppedError
from xdyna.solver.march import March
from xdyna.solver.placement import Placement
from xdyna.solver.provenance import provenance
from xdyna.solver.recorder import Recorder
from xdyna.units import MASS, TIME, quantity


def execute(
    model: Model, job: Job, destination: Destination | None, options: Options, doubts: list[str]
) -> Result:
    """`doubts` are warnings to give when the run starts."""
    cluster.join()
    devices = hardware.choose_devices(options.devices, len(model.mesh.element_ids))
    with cluster.explaining_losses(), jax.enable_x64(), contextlib.ExitStack() as stack:
        stack.enter_context(machine.one_blas_thread())
        if destination:
            cluster.on_lead(lambda: stack.enter_context(destination.claimed()))
        discrete = discretise(model)
        for part in (part for part in discrete.parts if isinstance(part.law, Law)):
            part.law.require_sound(part.label, isinstance(part, SheetPart))
        shown = excerpt(discrete, options.fields, options.regions)
        run = _Run(model, job, destination, options, discrete, shown, doubts)
        if cluster.size() > 1:
            resumption.require_one_model(run.identity(job.until) | {"frames": job.frames})
        if destination is None or run.checks_only:
            return run.carry_out(devices, None)
        earlier = resumption.earlier_run(destination, run.identity, job.until)
        if earlier and run.is_complete(earlier):
            run.say(f"{destination.path} is already finished.")
            _warn(earlier.info["warnings"])
            return read_result(destination.path)
        return run.carry_out(devices, earlier)


@dataclasses.dataclass(frozen=True)
class _Run:
    model: Model
    job: Job
    destination: Destination | None
    options: Options
    discrete: Discretisation
    shown: Excerpt
    doubts: list[str]
    _identities: dict[float, dict[str, Any]] = dataclasses.field(default_factory=dict)

    @property
    def checks_only(self) -> bool:
        return bool((launch := LAUNCH.get()) and launch.check_only)

    @property
    def quiet(self) -> bool:
        return self.options.quiet or not cluster.leads()

    def say(self, text: str) -> None:
        if not self.quiet:
            log.say(text)

    def identity(self, span: float) -> dict[str, Any]:
        """All that a resumed run must share with the first."""
        if span not in self._identities:
            self._identities[span] = self._identity(span)
        return self._identities[span]

    def _identity(self, span: float) -> dict[str, Any]:
        job, shown = self.job, self.shown
        options = {
            k: getattr(job, k) for k in ("precision", "dt", "sample_every", "skip_to_arrival")
        }
        options |= {"span": span, "static": not job.until}
        if job.preload_periods:
            options["preload_periods"] = job.preload_periods
        if job.pushdown:
            options["pushdown"] = dataclasses.asdict(job.pushdown)
        if self.options.fields is not None:
            options["fields"] = " ".join(sorted(shown.names))
        regions = {} if self.options.regions is None else {"regions": shown.cells}
        return fingerprint(self.model, self.discrete, options, regions, span)

    def is_complete(self, earlier: resumption.Earlier) -> bool:
        return earlier.info["status"] == "finished" and earlier.info["until"] == self.job.until

    def carry_out(self, devices: list[Any], earlier: resumption.Earlier | None) -> Result:
        job, destination = self.job, self.destination
        start = self._first_arrival() if job.skip_to_arrival else 0.0
        backend = hardware.choose_backend(self.options.backend, job.precision, devices)
        engine, memory = self._prepare(backend, devices)
        if start:
            engine.skip_to(start)
        recorder = Recorder(engine, job, destination, self.shown)
        self.doubts.extend(cautions.before(engine, job.until))
        self.say(log.opening(engine, job, recorder, destination, memory))
        for remark in self.model._remarks:
            self.say(f"  deck       {remark}")
        elements = len(self.model.mesh.element_ids)
        for note in hardware.unused_hardware(self.options.devices, devices, elements):
            self.say(f"  note       {note}")
        _warn(self.doubts)
        info, march = provenance(self.model, job, engine), March(engine, job, recorder, start)
        if self.checks_only:
            if destination:
                inspection.write(engine, recorder, info | {"warnings": self.doubts})
            self.say(inspection.account(self.model, engine, job))
            raise ModelChecked
        if destination:
            info["model"] = self.identity(job.until)
        if job.pushdown:
            recorder.open(info | {"warnings": self.doubts})
            self._push(engine, recorder, job.pushdown)
            return recorder.result()
        if destination and earlier:
            info |= self._resume(engine, march, destination, earlier)
        elif self.discrete.preloads:
            info["relaxation"] = self._preload(engine, start)
        recorder.open(info | {"warnings": self.doubts})
        self._march(engine, march, recorder)
        engine.release()
        return recorder.result()

    def _preload(self, engine: Engine, start: float) -> dict[str, Any]:
        display = log.relaxation_display(self.quiet)
        rest = relaxation.bring_to_rest(
            engine, self.job.tolerance, display, self.job.preload_periods
        )
        state = "at rest" if rest.reached else "cut short"
        self.say(
            f"  {state:<10} after {rest.steps:,} steps, with a residual of {rest.residual:.1e}"
        )
        engine.skip_to(start)
        return {"steps": rest.steps, "residual": rest.residual}

    def _push(self, engine: Engine, recorder: Recorder, plan: Pushdown) -> None:
        ending: dict[str, Any] = {"status": "interrupted"}
        try:
            capacity = pushdown.push(engine, recorder, plan, self.job.tolerance, self.say)
            later = list(pushdown.doubts(capacity))
            recorder.wait()
            ending = {"status": "finished", "capacity": capacity, "warnings": self.doubts + later}
        finally:
            recorder.close(ending)
        cluster.from_everyone(None)
        _warn(later)

    def _resume(
        self, engine: Engine, march: March, destination: Destination, earlier: resumption.Earlier
    ) -> dict[str, Any]:
        """Returns what the result keeps of the earlier run's description."""
        march.restore(destination.checkpoint, earlier.header)
        when = quantity(engine.time, self.discrete.body.units, TIME)
        self.say(f"  resumed    at time {when}, step {march.steps:,}")
        kept = {k: v for k, v in earlier.info.items() if k in ("id", "started", "relaxation")}
        return kept | {"resumed": [*earlier.info.get("resumed", []), engine.time]}

    def _march(self, engine: Engine, march: March, recorder: Recorder) -> None:
        job, destination, status, later = self.job, self.destination, "interrupted", []
        with contextlib.ExitStack() as stack:
            if destination and job.until:
                options = self.options
                keeper = Keeper(options.checkpoint_every, options.wall_time, engine.state_bytes)
                march.keep_checkpoints(keeper, destination.checkpoint)
                stack.enter_context(keeper.listening())
            display = log.progress_display(engine.time, job.until, self.quiet or not job.until)
            try:
                with display as show:
                    status = march.to_the_end(show)
                later = list(march.watch.cautions(engine)) if status == "finished" else []
            finally:
                recorder.close({"status": status, "warnings": self.doubts + later, **march.losses})
        cluster.from_everyone(None)  # the file is whole before any process reads it
        if status != "finished":
            raise self._stopped(status, march.order, engine)
        if march.steps:
            cells, shares = len(self.discrete.body.volumes), march.watch.shares()
            self.say(log.closing(march.steps, march.seconds, cells, shares))
        if (lost := march.losses.get("eroded")) and lost["elements"]:
            mass = quantity(lost["mass"], self.discrete.body.units, MASS)
            self.say(f"Eroded {lost['elements']:,} elements, {mass}.")
        _warn(later)

    def _stopped(self, reason: str, order: Order, engine: Engine) -> BaseException:
        if self.destination is None:
            return XdynaError(f"{reason} Give an output to see the result up to then.")
        where = f"The result up to then is in {self.destination.path}."
        if reason != REASONS.get(order):
            return XdynaError(f"{reason} {where}")
        when = quantity(engine.time, self.discrete.body.units, TIME)
        text = f"The run was {reason} at time {when}. {where} Go on with resume=True (--resume)."
        return KeyboardInterrupt(text) if order == Order.SIGINT else RunStoppedError(text)

    def _first_arrival(self) -> float:
        until, discrete = self.job.until, self.discrete
        if moving := movers(self.model, static=True, ignoring=Conwep):
            raise XdynaError(
                f"skip_to_arrival would skip the motion that {moving} causes. Give static loads to "
                "Model.preload, or leave skip_to_arrival out."
            )
        arrivals = [loading.starts for loading in discrete.loadings[discrete.preloads :]]
        if min(arrivals, default=until) >= until:
            raise XdynaError(f"skip_to_arrival finds no blast wave that arrives before {until:g}.")
        return max(min(arrivals), 0.0)

    def _prepare(self, backend: Backend, devices: list[Any]) -> tuple[Engine, float]:
        """The engine, and the bytes that it takes."""
        discrete, job, targets = self.discrete, self.job, self.model._every(MassScaling)
        memory = hardware.checked_memory(discrete, backend, devices)
        build = functools.partial(_engine, job, backend, devices)
        try:
            engine = scaling.scaled(build, discrete, targets[0].dt) if targets else build(discrete)
        except UnsupportedPrimitiveError as error:
            self.doubts.append(
                f"The native back end lacks the JAX primitive {str(error)!r}, so this run uses "
                "xla, which is much slower on CPUs."
            )
            return self._prepare(Xla(backend.real), devices)
        stops.require_usable_step(engine, job.dt)
        return engine, memory


def _engine(job: Job, backend: Backend, devices: list[Any], discrete: Discretisation) -> Engine:
    return Engine(Placement(discrete, backend, devices), job.until, job.dt)


def _warn(messages: Iterable[str]) -> None:
    """At the line of the user's script."""
    for message in messages if cluster.leads() else ():
        warnings.warn(message, XdynaWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    inside = (frame.f_globals.get("__name__", "").startswith("xdyna.") for frame in frames)
    return 1 + next((k for k, own in enumerate(inside) if not own), 0)
