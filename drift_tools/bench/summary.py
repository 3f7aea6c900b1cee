"""A benchmark's `summary.json`."""

import json
import os
import platform
import re
from pathlib import Path

from drift_app.results import SUMMARY_FORMAT
from drift_model.errors import InputError
from drift_model.schema import Section, validate
from drift_model.storage.files import check_version
from drift_tools.bench.tables import Table


class Summary(Section):
    benchmark: str
    quick: bool
    code: str  # Its digest.
    computer: str
    tables: tuple[Table, ...]
    page: tuple[Table, ...]  # The same runs in brief, for the results page.


def read_summary(file: Path) -> Summary:
    try:
        data = dict(json.loads(file.read_text("utf-8")))
    except (ValueError, TypeError) as error:
        raise InputError(f"{file}: is not a benchmark's summary: {error}") from None
    check_version(data, SUMMARY_FORMAT, file)
    ours = {key: value for key, value in data.items() if key in Summary.model_fields}
    return validate(Summary, ours, str(file))


def this_computer() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text("utf-8"), re.M)
    processor = model[1] if model else platform.machine()
    return f"{len(os.sched_getaffinity(0))} {processor} cores, Python {platform.python_version()}"
