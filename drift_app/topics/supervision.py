"""The topics through which the supervisor and the other nodes prepare a run."""

from drift_app.topics.cdr import Reader, Writer
from drift_app.topics.topic import DIAGNOSTIC_ARRAY, Topic, decode_report, encode_report

# Sent on arming. The car may have been driven by hand or carried, so the stages start afresh.
RESTART = Topic(
    "restart",
    "builtin_interfaces/msg/Time",
    lambda t: bytes(Writer().time(t)),
    lambda data: Reader(data).time(),
)
# Whether the car's sensors agree with each other. Any level but OK forbids driving.
SENSOR_CHECK = Topic("sensor_check", DIAGNOSTIC_ARRAY, encode_report, decode_report, latched=True)
