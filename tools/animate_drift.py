"""Drive a scenario, and draw the run as an animated SVG: the picture in the README.

python tools/animate_drift.py f1tenth_figure8 docs/drift.svg --set path.laps=2
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from drift_app import load_config, simulate
from drift_app.report.chart import points_attribute
from drift_app.report.road import car_drawing
from drift_app.trial import Result
from drift_model.storage.files import write_whole
from drift_model.types import Array, Column

WIDTH = 880  # Pixels.
FRAME_RATE = 12  # The viewer moves the car smoothly between frames.
READOUT_EVERY = 3  # Frames.
ROAD_POINTS = 300
STYLE = (
    "polyline{fill:none;stroke-linejoin:round}.road{stroke:#c9cfd6;stroke-linecap:round}"
    ".body{fill:#42a5f5}.wheel{fill:#10151b}"
    "text{font:600 22px sans-serif;fill:#10151b}"
)


def readout(truth: dict[str, Array], timing: str) -> str:
    """The sideslip and the speed. SVG cannot change a text, so each is shown in its turn."""
    t, sideslip, vx, vy = (truth[name][::READOUT_EVERY] for name in ("t", "sideslip", "vx", "vy"))
    turns = np.append((t - t[0]) / np.ptp(truth["t"]), 1.0)
    texts = '<text x="20" y="36">Sideslip</text><text x="20" y="66">Speed</text>'
    for index, (angle, speed) in enumerate(zip(sideslip, np.hypot(vx, vy), strict=True)):
        texts += (
            '<g visibility="hidden"><animate attributeName="visibility" calcMode="discrete" '
            f'values="hidden;visible;hidden" keyTimes="0;{turns[index]:.4f};{turns[index + 1]:.4f}"'
            f' {timing}/><text x="130" y="36">{abs(np.degrees(angle)):.0f}°</text>'
            f'<text x="130" y="66">{speed:.1f} m/s</text></g>'
        )
    return texts


def animation(result: Result) -> str:
    vehicle = result.config.vehicle
    every = max(round(result.config.controller.rate / FRAME_RATE), 1)
    truth = {name: column[::every] for name, column in result.truth.items()}
    timing = f'dur="{np.ptp(truth["t"]):.2f}s" repeatCount="indefinite"'

    def moving(kind: str, values: Iterable[str]) -> str:
        return (
            f'<animateTransform attributeName="transform" type="{kind}" additive="sum" '
            f'values="{";".join(values)}" {timing}/>'
        )

    # The picture is turned so that the road lies along its width.
    rows = result.route.table[:: len(result.route.table) // ROAD_POINTS + 1]
    path = rows[:, Column.X] + 1j * rows[:, Column.Y]
    turn = -np.angle(np.sum((path - path.mean()) ** 2)) / 2
    path *= np.exp(1j * turn)
    place = (truth["x"] + 1j * truth["y"]) * np.exp(1j * turn)
    yaw = truth["yaw"] + turn
    half_width = float(np.median(rows[:, Column.LEFT]))

    line = points_attribute(path.real, path.imag, 2)
    drawing = f'<polyline points="{line}" class="road" stroke-width="{2 * half_width:.2f}"/>'
    drawing += f'<polyline points="{line}" stroke="#fff" stroke-width="{vehicle.width / 10:.3f}"/>'
    for side in (-0.5, 0.5):
        wheel = place + np.exp(1j * yaw) * complex(-vehicle.cg_to_rear, side * vehicle.track_width)
        laid = np.append(0.0, np.cumsum(np.abs(np.diff(wheel))))
        hidden = ";".join(f"{laid[-1] - each:.2f}" for each in laid)
        drawing += (
            f'<polyline points="{points_attribute(wheel.real, wheel.imag, 2)}" stroke="#39424c" '
            f'opacity="0.45" stroke-width="{0.8 * vehicle.wheel_radius:.3f}" '
            f'stroke-dasharray="{laid[-1]:.2f}">'
            f'<animate attributeName="stroke-dashoffset" values="{hidden}" {timing}/></polyline>'
        )
    motion = moving("translate", points_attribute(place.real, place.imag, 2).split())
    motion += moving("rotate", (f"{angle:.1f}" for angle in np.degrees(yaw)))
    steering = moving("rotate", (f"{angle:.0f}" for angle in np.degrees(truth["steering"])))
    drawing += f"<g>{motion}{car_drawing(vehicle, 0.0, steering)}</g>"

    margin = half_width + vehicle.width
    scale = WIDTH / (np.ptp(path.real) + 2 * margin)
    height = round(scale * (np.ptp(path.imag) + 2 * margin))
    corner = f"{margin - path.real.min():.2f} {-margin - path.imag.max():.2f}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}">'
        f'<style>{STYLE}</style><rect width="100%" height="100%" rx="8" fill="#f6f8f4"/>'
        f'<g transform="scale({scale:.3f} {-scale:.3f}) translate({corner})">{drawing}</g>'
        f"{readout(truth, timing)}</svg>\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("file", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    result = simulate(load_config(options.scenario, assignments=options.set))
    write_whole(options.file, animation(result))


if __name__ == "__main__":
    main()
