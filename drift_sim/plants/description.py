"""The RACECAR's SDF description, read into a MuJoCo model.

Only what description/racecar.sdf uses is understood: unrotated links placed in the model's frame,
with revolute or fixed joints at their origins.
"""

from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from drift_model.car.vehicle import GRAVITY
from drift_model.storage.resources import resource
from drift_model.types import Array

WHEELS = ("left_front_wheel", "right_front_wheel", "left_rear_wheel", "right_rear_wheel")
HINGES = ("left_steering_hinge", "right_steering_hinge")
STEP = 0.001

# MuJoCo's friction cone lifts a sliding body, by an amount that makes a spinning wheel hop. The
# lift is divided by `impratio`, so contacts are given the least impedance there is and friction a
# very high ratio. racecar.py then sets the tyres' spring and dampers in physical units.
IMPEDANCE = 1e-4
_IMPEDANCE_RATIO = 1500

# A critically damped servo: N·m/rad, N·m·s/rad, and its gearing's inertia in kg·m².
_SERVO_STIFFNESS = 100
_SERVO_DAMPING = 1.0
_SERVO_INERTIA = 0.002


class Description(NamedTuple):
    """The MuJoCo model, and the figures of the Gazebo systems that it cannot hold."""

    mjcf: str
    cg_ahead: float  # m from the chassis link to the whole car's centre of gravity.
    wheel_radius: float
    max_spin: float  # rad/s
    steering_rate: float  # rad/s
    slip_stiffness: Array  # Of each wheel, N per unit slip.


def _text(element: Element, path: str) -> str:
    return next(found.text or "" for found in element.iterfind(path))


def _number(element: Element, path: str) -> float:
    return float(_text(element, path))


def _position(model: Element, link: str) -> Array:
    return np.array(_text(model, f"link[@name='{link}']/pose").split()[:3], dtype=float)


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    words = {
        name: " ".join(map(str, np.ravel(np.array(value)))) for name, value in attributes.items()
    }
    return SubElement(parent, tag, words)


def _add_link(parent: Element, model: Element, name: str, origin: Array, scale: float) -> Element:
    """Add a link and all that hangs from it. Joints and tyres take their link's name."""
    link = next(model.iterfind(f"link[@name='{name}']"))
    position = _position(model, name)
    body = _add(parent, "body", name=name, pos=position - origin)
    inertia = [scale * _number(link, f"inertial/inertia/{axis}") for axis in ("ixx", "iyy", "izz")]
    mass = scale * _number(link, "inertial/mass")
    _add(body, "inertial", pos=(0, 0, 0), mass=mass, diaginertia=inertia)
    for axis in model.iterfind(f"joint[child='{name}']/axis"):
        joint = _add(body, "joint", name=name, axis=_text(axis, "xyz"))
        if name in HINGES:
            joint.set("range", f"{_text(axis, 'limit/lower')} {_text(axis, 'limit/upper')}")
            joint.set("armature", str(_SERVO_INERTIA))
        else:
            joint.set("frictionloss", _text(axis, "dynamics/friction"))
    if name in WHEELS:
        # A ball touches at one point; a cylinder would rock between its two edges.
        radius = _number(link, "collision/geometry/cylinder/radius")
        _add(body, "geom", name=name, type="sphere", size=radius, contype=0, conaffinity=0)
    for child in model.iterfind(f"joint[parent='{name}']/child"):
        _add_link(body, model, child.text or "", position, scale)
    return body


def _mjcf(model: Element, friction_scale: float, mass_scale: float) -> str:
    root = Element("mujoco")
    _add(root, "compiler", angle="radian")
    _add(
        root,
        "option",
        timestep=STEP,
        gravity=(0, 0, -GRAVITY),
        integrator="implicitfast",
        cone="elliptic",
        impratio=_IMPEDANCE_RATIO,
    )
    world, contacts, actuators = (_add(root, tag) for tag in ("worldbody", "contact", "actuator"))
    _add(world, "geom", name="ground", type="plane", size=(0, 0, 1))
    _add(_add_link(world, model, "chassis", np.zeros(3), mass_scale), "freejoint")
    for name in WHEELS:
        friction = friction_scale * _number(model, f"link[@name='{name}']//ode/mu")
        _add(
            contacts,
            "pair",
            name=name,
            geom1="ground",
            geom2=name,
            condim=3,
            friction=(friction, friction, 0, 0, 0),
            solimp=(IMPEDANCE, IMPEDANCE, 0.001),
        )
    for name in WHEELS + HINGES:
        effort = _number(model, f"joint[child='{name}']/axis/limit/effort")
        if name in WHEELS:
            _add(actuators, "motor", joint=name, forcerange=(-effort, effort))
        else:
            gains = {"kp": _SERVO_STIFFNESS, "kv": _SERVO_DAMPING}
            _add(actuators, "position", joint=name, forcerange=(-effort, effort), **gains)
    return ElementTree.tostring(root, encoding="unicode")


def read_model() -> Element:
    return next(ElementTree.parse(resource("description", "racecar.sdf")).iterfind("model"))


def read_description(friction_scale: float = 1.0, mass_scale: float = 1.0) -> Description:
    """Read the shipped car. `mass_scale` multiplies every link's mass and inertia."""
    model = read_model()
    slips = [next(model.iterfind(f"plugin/wheel[@link_name='{name}']")) for name in WHEELS]
    loads = mass_scale * np.array([_number(slip, "wheel_normal_force") for slip in slips])
    return Description(
        mjcf=_mjcf(model, friction_scale, mass_scale),
        cg_ahead=-float(_position(model, "chassis")[0]),
        wheel_radius=_number(slips[0], "wheel_radius"),
        max_spin=_number(model, f"joint[child='{WHEELS[0]}']/axis/limit/velocity"),
        steering_rate=_number(model, "plugin/cmd_max"),
        slip_stiffness=loads / [_number(slip, "slip_compliance_lateral") for slip in slips],
    )
