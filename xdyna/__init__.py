"""Explicit dynamics in JAX. These names are the whole public interface."""

from xdyna.analysis.capacity import find_capacity
from xdyna.analysis.material_curves import material_curves
from xdyna.analysis.material_plot import plot_material
from xdyna.constitutive.bar_steel import BarSteel
from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.hyperelastic import Hyperelastic, NeoHookean
from xdyna.constitutive.johnson_cook import JohnsonCook
from xdyna.constitutive.kc_concrete import KCConcrete
from xdyna.constitutive.orthotropic import Orthotropic
from xdyna.constitutive.plastic import Plastic
from xdyna.constitutive.uniaxial_concrete import UniaxialConcrete
from xdyna.constitutive.user import UserMaterial
from xdyna.constraints.absorbers import AbsorbingLayer, Dashpots
from xdyna.constraints.removal import Removal
from xdyna.constraints.rigid import Rigid
from xdyna.constraints.springs import Spring
from xdyna.constraints.supports import Displacement, Fixed, InitialVelocity, Spin, Velocity
from xdyna.constraints.tied_surfaces import Tie
from xdyna.contact.plane import RigidPlane
from xdyna.contact.surfaces import Contact
from xdyna.elements.erosion import Erosion
from xdyna.errors import XdynaError, XdynaWarning
from xdyna.io.result import Result
from xdyna.io.result_reader import read_result
from xdyna.io.tables import read_curve
from xdyna.library import material
from xdyna.loads.conwep import Conwep
from xdyna.loads.history import chirp, curve, harmonic, ramp, ricker, tone_burst
from xdyna.loads.kingery_bulmash import blast
from xdyna.loads.members import LineLoad, Moment
from xdyna.loads.nodal import Force, Gravity
from xdyna.loads.pressure import Pressure
from xdyna.mesh.generators import box, rectangle
from xdyna.mesh.mesh import Mesh
from xdyna.mesh.spectral import spectral
from xdyna.mesh.surface import surface
from xdyna.model.beam_section import BeamSection
from xdyna.model.frame import Frame
from xdyna.model.model import Model
from xdyna.model.reinforcement import Bars, cage, mat
from xdyna.model.requests import (
    BarProbe,
    BeamProbe,
    Damping,
    MassScaling,
    PointMass,
    Probe,
    Reaction,
    StrainProbe,
)
from xdyna.readers.meshes import read_mesh, read_model
from xdyna.solver.run import pushdown, relax, run
from xdyna.solver.simulation import Simulation
from xdyna.version import __version__
from xdyna.waves.half_plane import half_plane_response
from xdyna.waves.lamb_wave import LambWave
from xdyna.waves.lines import line
from xdyna.waves.plate import Plate
from xdyna.waves.wavefield import Wavefield

__all__ = [
    "AbsorbingLayer",
    "BarProbe",
    "BarSteel",
    "Bars",
    "BeamProbe",
    "BeamSection",
    "Contact",
    "Conwep",
    "Damping",
    "Dashpots",
    "Displacement",
    "Elastic",
    "Erosion",
    "Fixed",
    "Force",
    "Frame",
    "Gravity",
    "Hyperelastic",
    "InitialVelocity",
    "JohnsonCook",
    "KCConcrete",
    "LambWave",
    "LineLoad",
    "MassScaling",
    "Mesh",
    "Model",
    "Moment",
    "NeoHookean",
    "Orthotropic",
    "Plastic",
    "Plate",
    "PointMass",
    "Pressure",
    "Probe",
    "Reaction",
    "Removal",
    "Result",
    "Rigid",
    "RigidPlane",
    "Simulation",
    "Spin",
    "Spring",
    "StrainProbe",
    "Tie",
    "UniaxialConcrete",
    "UserMaterial",
    "Velocity",
    "Wavefield",
    "XdynaError",
    "XdynaWarning",
    "__version__",
    "blast",
    "box",
    "cage",
    "chirp",
    "curve",
    "find_capacity",
    "half_plane_response",
    "harmonic",
    "line",
    "mat",
    "material",
    "material_curves",
    "plot_material",
    "pushdown",
    "ramp",
    "read_curve",
    "read_mesh",
    "read_model",
    "read_result",
    "rectangle",
    "relax",
    "ricker",
    "run",
    "spectral",
    "surface",
    "tone_burst",
]
