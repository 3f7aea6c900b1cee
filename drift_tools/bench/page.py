"""The results page, docs/results.md."""

from collections.abc import Mapping

from drift_tools.bench.catalogue import BENCHMARKS
from drift_tools.bench.summary import Summary
from drift_tools.bench.tables import plain

_OPENING = """# Results

`drift bench all{flag}` wrote this page, from one version of the code, on {computers}.{sample}

An aim is in the last row or in square brackets, and **bold** marks a miss. Errors are from the
simulator's truth, while the controller sees noisy sensors; sideslip errors are RMS, after settling.
Unless said otherwise the vehicle file has the car's own numbers, a best case. The papers used other
plants, so their figures are context only.
`drift bench NAME` prints fuller tables, and its `--help` gives the method and the causes of misses.

The [public logs](install.md#public-data) are by Jan Węgrzynowski and co-authors at Poznań
University of Technology, and by the INI F1TENTH team. The circuits are from TUMFTM and F1TENTH."""
_SAMPLE = " Its samples are small and include the cases known to fail, so counts are rough."


def _section(name: str, found: Summary | str, code: str) -> str:
    entry = BENCHMARKS[name]
    if isinstance(found, str):
        text = f"**Not measured:** {plain(found)}"
    elif found.code != code:
        text = "**Not measured:** the code changed during the run"
    else:
        text = "\n\n".join(table.markdown() for table in found.page)
    return f"## {entry.title}\n\n`{f'{name} {entry.arguments}'.strip()}`: {text}"


def results_page(found: Mapping[str, Summary | str], quick: bool, code: str) -> str:
    """From each benchmark's summary, or the reason that it has none."""
    computers = sorted({each.computer for each in found.values() if isinstance(each, Summary)})
    opening = _OPENING.format(
        flag=" --quick" * quick, computers=" and ".join(computers), sample=_SAMPLE * quick
    )
    return (
        "\n\n".join([opening, *(_section(name, found[name], code) for name in BENCHMARKS)]) + "\n"
    )
