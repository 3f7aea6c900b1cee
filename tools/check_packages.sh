#!/usr/bin/env bash
# Install the wheel, then the colcon build, outside the checkout, and drift with each.
# The argument is a Python that has `build`.
set -euo pipefail
unset AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

builder=${1:-python3}
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# With no earlier cache and no fetched acados, only what was installed can make these pass.
export DRIFT_CACHE_DIR=$scratch/cache XDG_DATA_HOME=$scratch/data

quietly() {
  "$@" >"$scratch/output.txt" 2>&1 || { tail -n 50 "$scratch/output.txt"; return 1; }
}

install() {
  quietly python -m pip install --constraint "$checkout/requirements/pins.txt" "$@"
}

check_installation() {
  python "$checkout/tools/check_installation.py" "$1"
  drift run clothoid --out "$scratch/$2"
  test -s "$(find "$scratch/$2" -name report.html)"
}

echo "== The wheel, built from the source distribution"
quietly "$builder" -m build --outdir dist "$checkout"
"$builder" -m venv venv
export PATH=$scratch/venv/bin:$PATH
install dist/drift_stack-*-manylinux*.whl
check_installation "$scratch/venv" wheel_run

echo "== colcon build"
quietly python -m pip uninstall --yes drift_stack
install --requirement "$checkout/requirements/colcon.txt"
quietly colcon build --base-paths "$checkout"
set +u  # colcon's scripts read unset variables.
source install/setup.bash
set -u
python -m drift_control.acados.bundle
check_installation "$scratch/install/drift_stack" colcon_run
