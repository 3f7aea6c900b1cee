"""Every benchmark, in the order of the results page. Each is `main` in the module of its name."""

from typing import NamedTuple


class Entry(NamedTuple):
    title: str  # Of its section, which the manual links to.
    summary: str
    seconds: int  # Roughly what --quick takes, so that the longest can start first.
    arguments: str = ""  # For the results page.
    timed: bool = False  # By the clock, so nothing may run beside it.


BENCHMARKS = {
    "calmness": Entry("Calmness", "Errors and command activity on realistic sensors.", 75),
    "margins": Entry("Margins", "Gain and delay margins of the loop, in a steady drift.", 12),
    "clothoid": Entry("Steady drifts", "The clothoid, other paths and the donuts.", 30),
    "manoeuvres": Entry("Manoeuvres", "Planned manoeuvres and circuits.", 60),
    "racecar": Entry("The RACECAR", "Paths, donuts and parking, on MuJoCo and Gazebo.", 30),
    "methods": Entry("The methods side by side", "Tune and compare every controller.", 90),
    "robustness": Entry("Robustness", "Random cars on random roads.", 170, "--both"),
    "wet_patch": Entry("Wet patches", "How far a wet patch must push any controller.", 8),
    "sensor_faults": Entry("Failed sensors", "Every sensor and pair, failing in every way.", 105),
    "mishaps": Entry("Mishaps", "Failed servos and motors; a car pinned, pushed or lifted.", 60),
    "stops": Entry("Stops", "Ordinary stops inside walls, and false stops.", 60),
    "fences": Entry("Fences", "Random fences: does the body stay inside?", 15),
    "faults": Entry("Failed processes", "Break sensors and running nodes in mid-drift.", 50),
    "builds": Entry("Which 1:10 builds can drift", "Layouts, tyres and steering locks.", 6),
    # It was developed on the cars of seeds 0 to 4.
    "commission": Entry("Commissioning", "Random cars, up to their first drift.", 330, "--seed 5"),
    "identification": Entry("Identification", "Fits to known cars and to public logs.", 55),
    "replay": Entry("Replay", "Sideslip estimates on public bags; speed and memory.", 20),
    "sensors": Entry("Simulated sensors", "The simulated IMUs beside the real ones.", 2),
    "f1tenth_topics": Entry("F1TENTH topics", "A donut through the stock car's topics.", 65),
    "lidar": Entry("Lidar", "Drifting on the lidar alone, real laps, and boxes.", 50),
    "gnss": Entry("GNSS", "Drifting on GNSS, and stopping when it or the IMU fails.", 55),
    "speed": Entry("Speed", "The NMPC's step against IPOPT and Fatrop.", 28, timed=True),
    "ros_realtime": Entry(
        "Real time", "The nodes' latency, load and memory.", 60, "donut free_running slow", True
    ),
    "learning": Entry("Learning between laps", "Residual learning.", 55),
    "tuning": Entry("Bayesian tuning", "Bayesian tuning against random search.", 40),
    "taught": Entry("Learning from a driver", "The taught controller.", 75),
}
