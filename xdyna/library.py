"""The material library: cards, shipped or the user's own. See docs/material-cards.md."""

import dataclasses
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from xdyna import checks, shipped
from xdyna.constitutive.bar_steel import BarSteel
from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.johnson_cook import JohnsonCook
from xdyna.constitutive.kc_concrete import KCConcrete
from xdyna.constitutive.material import Material
from xdyna.constitutive.orthotropic import Orthotropic
from xdyna.constitutive.plastic import Plastic
from xdyna.constitutive.uniaxial_concrete import UniaxialConcrete
from xdyna.errors import XdynaError, listing, unknown_name
from xdyna.io.tables import read_curve, read_entries
from xdyna.io.text import Place, read_text
from xdyna.units import SYSTEMS

FORMAT = 1
MOST_BYTES = 2**16
SUFFIXES = (".toml", ".csv")
MODELS: dict[str, type[Material]] = {
    model.__name__: model
    for model in (
        Elastic,
        Orthotropic,
        Plastic,
        JohnsonCook,
        KCConcrete,
        UniaxialConcrete,
        BarSteel,
    )
}

_TEXTS = ("name", "description", "source", "model", "units")
# Below these, a card that states no units is more likely in MPa or t/mm³ than in SI.
_LEAST_IN_SI = {"E": 1e6, "E1": 1e6, "fc": 1e6, "yield_stress": 1e6, "A": 1e6, "density": 10.0}
_ALIKE = str.maketrans("/ авс", "--abc")  # the Russian code writes its classes in Cyrillic
_DEEP_KEY = re.compile(r"^[ \t\[]*(?:[^.=,#\n]*+\.){64}", re.MULTILINE)  # quadratic in tomllib
_TOO_DEEP = "The card is nested too deeply. Write one 'key = value' for each constant."


@dataclasses.dataclass(frozen=True)
class Card:
    name: str
    description: str
    source: str
    material: Material


def material(name: str | os.PathLike[str]) -> Material:
    """A library material by name, in any case, or the one in a .toml or .csv card.

    It carries its units, and `Model.part` converts it to the model's.
    """
    return card(name).material


def card(name: str | os.PathLike[str]) -> Card:
    if not isinstance(name, str | os.PathLike):
        raise XdynaError(
            f"material takes a name or the path of a .toml or .csv card, not {checks.shown(name)}."
        )
    if not isinstance(name, str) or name.lower().endswith(SUFFIXES):
        return _CardFile(Path(os.path.expanduser(name))).card()
    library = cards()  # a name is only ever compared, never made into a path
    for each in library:
        if _plain(each.name) == _plain(name):
            return each
    error = unknown_name("material", name, [each.name for each in library])
    raise XdynaError(f"{error} For a card of your own, give its path, ending in .toml or .csv.")


def cards() -> list[Card]:
    """Every card in the library, in the order of their file names."""
    return [_CardFile(path).card() for path in sorted(shipped.folder("materials").glob("*.toml"))]


def _plain(name: str) -> str:
    return name.strip().casefold().translate(_ALIKE)


class _CardFile:
    def __init__(self, path: Path) -> None:
        if not os.path.isfile(path):
            raise Place(path).error("There is no such file. Give the path of a .toml or .csv card.")
        self.path, self.text = path, read_text(path, most=MOST_BYTES)
        self.lines: dict[str, int] = {}  # of the keys, in a CSV card
        if path.suffix.lower() == ".csv":
            keys = {field.name for model in MODELS.values() for field in dataclasses.fields(model)}
            self.entries, self.lines = read_entries(path, self.text, {*keys, *_TEXTS}, _TEXTS)
        else:
            self.entries = self._parsed()

    def card(self) -> Card:
        self._check_format()
        for key in _TEXTS:
            if not isinstance(value := self.entries.get(key, ""), str):
                raise self._error(f"{key} must be text in quotes, not {checks.shown(value)}.", key)
        model = MODELS[self._choice("model", MODELS)]
        constants = self._constants(model)
        units = self._choice("units", SYSTEMS) if "units" in self.entries else "SI"
        try:
            made = model(units=units, **constants)
        except XdynaError as error:
            named = (word for word in re.findall(r"\w+", str(error)) if word in constants)
            raise self._error(str(error), next(named, None)) from error
        except OverflowError as error:
            raise self._error("A constant is too large to be a number. Correct it.") from error
        if "units" not in self.entries:
            self._check_looks_si(constants)
        texts = {"name": self.path.stem, "description": "", "source": ""} | self.entries
        return Card(texts["name"], texts["description"], texts["source"], made)

    def _error(self, message: str, key: str | None = None) -> XdynaError:
        """With the line that sets `key`, if it can be found."""
        pattern = rf"""^[ \t\[]*["']?{re.escape(key or "")}["']?[ \t]*[=.\]]"""
        found = re.search(pattern, self.text, re.MULTILINE) if key else None
        line = self.text.count("\n", 0, found.start()) + 1 if found else 0
        return Place(self.path, self.lines.get(key or "", line)).error(message)

    def _parsed(self) -> dict[str, Any]:
        if _DEEP_KEY.search(self.text):
            raise self._error(_TOO_DEEP)
        try:
            return tomllib.loads(self.text)
        except RecursionError:
            raise self._error(_TOO_DEEP) from None
        except ValueError as error:
            raise self._error(
                f"This is not valid TOML: {error}. Write text in straight quotes "
                "and numbers like 2.1e11, without units or commas."
            ) from error

    def _check_format(self) -> None:
        version = self.entries.get("format")
        if type(version) is not int or version < 1:
            raise self._error(f"A card must have the line 'format = {FORMAT}'.", "format")
        if version > FORMAT:
            raise self._error(
                f"The card's format is newer than {FORMAT}, which this xdyna reads. Upgrade xdyna.",
                "format",
            )

    def _choice(self, key: str, options: dict[str, Any]) -> str:
        if key not in self.entries:
            raise self._error(f"The card has no {key}. Add one of {listing(map(repr, options))}.")
        if self.entries[key] not in options:
            kind = "unit system" if key == "units" else key
            raise self._error(str(unknown_name(kind, self.entries[key], options)), key)
        return self.entries[key]

    def _constants(self, model: type[Material]) -> dict[str, Any]:
        fields = {field.name: field for field in dataclasses.fields(model) if field.name != "units"}
        given = {
            key: value for key, value in self.entries.items() if key not in ("format", *_TEXTS)
        }
        for key in given:
            if key not in fields:
                error = unknown_name(f"{model.__name__} key", key, [*fields, *_TEXTS])
                raise self._error(str(error), key)
        required = [key for key, field in fields.items() if field.default is dataclasses.MISSING]
        if missing := [key for key in required if key not in given]:
            raise self._error(f"{model.__name__} needs more constants. Add {listing(missing)}.")
        if isinstance(name := given.get("hardening_curve"), str):
            given["hardening_curve"] = self._curve(name)
        return given

    def _curve(self, name: str) -> tuple[Any, Any]:
        try:
            return read_curve(self.path.parent / name.replace("\\", "/"))
        except XdynaError as error:
            message = f"hardening_curve must name a file of two columns. {error}"
            raise self._error(message, "hardening_curve") from error

    def _check_looks_si(self, constants: dict[str, Any]) -> None:
        if "hardening_curve" in constants:
            constants = constants | {"yield_stress": constants["hardening_curve"][1][0]}
        for key, least in _LEAST_IN_SI.items():
            if constants.get(key, least) < least:
                raise self._error(
                    f"{key} = {constants[key]:g} is very small in SI (Pa, kg/m^3), which a card is "
                    'in unless it says otherwise. Convert it, or add a line like units = "t-mm-s"; '
                    'units = "SI" confirms it.',
                    key,
                )
