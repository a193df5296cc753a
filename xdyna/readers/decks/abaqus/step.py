"""The one explicit step."""

from xdyna.model.requests import MassScaling
from xdyna.readers.decks.abaqus.job import Job, Step
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card

_OWN_STEP = "the time step is xdyna's own"


@keyword("*HEADING", Stage.DEFINITIONS, None, "the title")
def heading(job: Job, card: Card) -> None:
    job.heading += [line.strip()[:200] for line, _ in card.lines() if line.strip()]


@keyword("*PHYSICAL CONSTANTS", Stage.DEFINITIONS, None, note="nothing that is supported uses them")
def physical_constants(job: Job, card: Card) -> None:
    job.findings.note("*PHYSICAL CONSTANTS is unused")


@keyword("*STEP", Stage.DEFINITIONS, "NAME, NLGEOM=YES|NO, INC, AMPLITUDE=STEP", note="one step")
def step(job: Job, card: Card) -> None:
    if job.step is not None:
        job.findings.refuse(card.at, "a second *STEP")
    job.step = Step(card, small_strain=card.choice("NLGEOM", "YES") == "NO")
    for row in card.rows():  # its description
        if "=" in row.fields[0]:
            raise row.at.error("Parameters go on only after a comma. End the line above with one.")


@keyword(
    "*DYNAMIC",
    Stage.DEFINITIONS,
    "EXPLICIT=2|3, ADIABATIC, DIRECT USER CONTROL, ELEMENT BY ELEMENT, FIXED TIME INCREMENTATION, "
    "SCALE FACTOR, IMPROVED DT METHOD",
    "the period; the increment under DIRECT USER CONTROL",
    note=f"otherwise {_OWN_STEP}",
    in_step=True,
)
def dynamic(job: Job, card: Card) -> None:
    if job.step is None or job.step.until is not None:
        raise card.at.error("A step has one procedure. Remove this one.")
    if not card.has("EXPLICIT"):
        job.findings.refuse(card.at, "*DYNAMIC without EXPLICIT")
    row = card.row(4)
    increment, until = row.number(0, "The increment", 0.0), row.number(1, "The step's period")
    if until <= 0 or (card.has("DIRECT USER CONTROL") and increment <= 0):
        raise row.at.error("The period, and an increment that is fixed, must be above 0.")
    job.step.until = job.settings["until"] = until
    job.step.adiabatic = card.has("ADIABATIC")
    if row.number(2, "The least increment", 0.0) and card.has("EXPLICIT"):
        job.findings.refuse(row.at, "a least increment, for which CalculiX would scale the mass")
    if card.has("DIRECT USER CONTROL"):
        job.settings["dt"] = increment
    elif increment:
        job.findings.note(
            f"{_OWN_STEP}; unless the job says otherwise, it has the large displacements and the "
            "bulk viscosity of Abaqus/Explicit, which are not CalculiX's defaults"
        )
    elif row.number(3, "The largest increment", 0.0) or set(card.parameters) - {
        "EXPLICIT",
        "ADIABATIC",
    }:
        job.findings.note(_OWN_STEP)


@keyword(
    "*BULK VISCOSITY",
    Stage.DEFINITIONS,
    data="b1 and b2; without it, 0.06 and 1.2",
    note="in compression only, and not in trusses or with NLGEOM=NO",
    in_step=True,
)
def bulk_viscosity(job: Job, card: Card) -> None:
    row = card.row(2)
    if not row.fields:
        return
    linear, quadratic = row.number(0, "b1"), row.number(1, "b2")
    if min(linear, quadratic) < 0:
        raise row.at.error("Bulk viscosity cannot be negative. Correct it.")
    if job.step:
        job.step.bulk_viscosity = linear, quadratic


@keyword(
    "*FIXED MASS SCALING",
    Stage.DEFINITIONS,
    "DT, TYPE=BELOW MIN",
    note="the mass is what xdyna's own step needs",
    in_step=True,
)
def mass_scaling(job: Job, card: Card) -> None:
    if not card.parameters:  # it restores the true mass
        return
    if (dt := card.number("DT")) <= 0 or any(isinstance(a, MassScaling) for a in job.additions):
        raise card.at.error("Give *FIXED MASS SCALING once, with a DT above 0.")
    job.additions.append(MassScaling(dt))
    job.findings.note("mass scaling adds what xdyna's own step needs, not what Abaqus would add")
