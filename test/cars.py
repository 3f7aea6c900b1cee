"""Cars that only the tests drive."""

from pathlib import Path

LOW_CAR = str(Path(__file__).with_name("low_car.yaml"))
