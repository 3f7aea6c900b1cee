"""What the replay node and `ros2 bag play` must agree on."""

from drift_io.logs.bag import Bag
from drift_io.logs.log import Feed, Log
from drift_model.errors import InputError

READY = "listening for the bag"

_CLOCK_RATE = "200"  # Hz. Messages without a stamp are timed by it.
_DISCOVERY_TIME = "3"  # Seconds.


def feed_of(log: Log) -> Feed:
    if log.feed is None or any(channel.encoding != "cdr" for channel in log.feed.channels):
        raise InputError(f"{log.path}: `ros2 bag play` needs a ROS 2 bag; use `drift replay`")
    return log.feed


def played_topic(topic: str) -> str:
    """Where a bag's topic is played: out of the way of a real car's, which would obey it."""
    return f"log/{topic.strip('/')}"


def player_command(log: Log, namespace: str, rate: str) -> list[str]:
    """Plays only the topics that the replay uses, and none under its own name."""
    topics = sorted({channel.topic for channel in feed_of(log).channels})
    bag = Bag(log.path)
    silence = int((next(bag.as_received(topics))[1] - bag.first) / 1e9)  # Which would be played.
    return [
        *("ros2", "bag", "play", str(log.path), "--disable-keyboard-controls"),
        *("--clock", _CLOCK_RATE, "--delay", _DISCOVERY_TIME, "--rate", rate),
        *("--start-offset", str(silence)) * bool(silence),
        *("--topics", *topics),
        *("--remap", *(f"{topic}:=/{namespace}/{played_topic(topic)}" for topic in topics)),
    ]
