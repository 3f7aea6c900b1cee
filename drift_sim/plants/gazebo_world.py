"""One SDF world for a scenario: the skid pad, the RACECAR at its start, and the path drawn.

The car is part of the world because Gazebo's reset removes whatever was spawned later.
"""

import cmath
import itertools
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from drift_model.geometry.path import PathPoints
from drift_model.storage.resources import resource
from drift_model.types import Array
from drift_sim.plant import Start
from drift_sim.plants.description import read_model
from drift_sim.settings import PlantSettings

_MOST_STROKES = 200  # Of each line. Every stroke is a visual for Gazebo to draw.
_LINE_WIDTH = 0.04  # m
_PAINT_HEIGHT = 0.002  # m
_YELLOW = "1 0.8 0 1"
_WHITE = "1 1 1 1"
_NAMESPACE = "http://gazebosim.org/schema"
EXPRESSED_IN = f"{{{_NAMESPACE}}}expressed_in"

ElementTree.register_namespace("gz", _NAMESPACE)  # Gazebo goes by the prefix alone.


def _car(settings: PlantSettings, start: Start) -> Element:
    model = read_model()
    SubElement(model, "pose").text = f"{start.x} {start.y} 0 0 0 {start.yaw}"
    for path, scale in (
        ("link/inertial/mass", settings.mass_scale),
        ("link/inertial/inertia/*", settings.mass_scale),
        ("plugin/wheel/wheel_normal_force", settings.mass_scale),
        (".//ode/mu", settings.friction_scale),
        (".//ode/mu2", settings.friction_scale),
    ):
        for element in model.iterfind(path):
            element.text = str(scale * float(element.text or ""))
    return model


def _paint(link: Element, name: str, x: Array, y: Array, colour: str) -> None:
    chosen = np.unique(np.linspace(0, len(x) - 1, _MOST_STROKES + 1).round().astype(int))
    points = (x + 1j * y)[chosen].tolist()
    for index, (start, end) in enumerate(itertools.pairwise(points)):
        middle = (start + end) / 2
        length, heading = cmath.polar(end - start)
        visual = SubElement(link, "visual", name=f"{name}_{index}")
        SubElement(visual, "pose").text = f"{middle.real:.4f} {middle.imag:.4f} 0 0 0 {heading:.4f}"
        SubElement(visual, "cast_shadows").text = "false"
        size = SubElement(SubElement(SubElement(visual, "geometry"), "box"), "size")
        size.text = f"{max(length, _LINE_WIDTH):.4f} {_LINE_WIDTH} {_PAINT_HEIGHT}"
        material = SubElement(visual, "material")
        for light in ("ambient", "diffuse"):
            SubElement(material, light).text = colour


def _markings(road: PathPoints) -> Element:
    """The path and the road's edges, as paint: they have no collision shape."""
    model = Element("model", name="path")
    SubElement(model, "static").text = "true"
    link = SubElement(model, "link", name="paint")
    cos, sin = np.cos(road.heading), np.sin(road.heading)
    _paint(link, "path", road.x, road.y, _YELLOW)
    _paint(link, "left", road.x - road.left * sin, road.y + road.left * cos, _WHITE)
    _paint(link, "right", road.x + road.right * sin, road.y - road.right * cos, _WHITE)
    return model


def build_world(settings: PlantSettings, start: Start, road: PathPoints | None = None) -> Element:
    """The SDF's root. Of the settings, only the friction and mass scales apply."""
    root = ElementTree.parse(resource("description", "skid_pad.sdf")).getroot()
    world = next(root.iterfind("world"))
    world.append(_car(settings, start))
    if road is not None:
        world.append(_markings(road))
    return root
