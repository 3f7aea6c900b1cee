import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drift_estimation.residual.model import Regions, ResidualGp, Samples, joined
from drift_estimation.residual.selection import most_informative, without_outliers
from drift_estimation.residual.settings import LearningSettings
from drift_estimation.residual.store import load_residual, save_residual
from drift_estimation.residual.watch import WatchedResidual
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.schema import updated

gpytorch = pytest.importorskip("gpytorch")
torch = pytest.importorskip("torch")

from drift_estimation.residual.training import TrainedProcess  # noqa: E402
from drift_estimation.residual.update import Learner, assess  # noqa: E402

CAR = load_vehicle("coupe_1830")
EMPTY = ResidualGp(Regions.of(CAR))
SCALES = 1 / np.array([5, 5, 1, 5, 0.3, 1000])
MIRROR = np.array([1, -1, -1, 1, -1, 1])


def lap(seed, count=240):
    """Left-hand sliding of every depth, with a smooth residual and some noise."""
    random = np.random.default_rng(seed)
    depth, speed = random.uniform(0.05, 1, count), random.uniform(12, 16, count)
    features = np.column_stack(
        [speed, -9 * depth, 0.5 + 0 * depth, speed + 6 * depth, 0.1 - 0.6 * depth, 1500 + 0 * depth]
    )
    features += random.normal(0, 0.02, features.shape) / SCALES
    residuals = np.column_stack([0.3 * depth, np.sin(2 * depth) * speed / -30, 0.2 + 0 * depth])
    return Samples(features, residuals + random.normal(0, 0.03, (count, 3)), np.zeros(count))


@pytest.fixture(scope="module")
def model():
    update = Learner(CAR, LearningSettings(), "slip").update(EMPTY, lap(0, 600))
    assert update.accepted and update.error < update.last_error / 4
    return update.model


@pytest.fixture
def file(model, tmp_path):
    save_residual(tmp_path / "residual.npz", model, CAR, "slip")
    return tmp_path / "residual.npz"


@pytest.mark.parametrize("method", ["vfe", "fitc", "exact"])
def test_the_exported_mean_and_variance_equal_gpytorchs(method):
    process = TrainedProcess(lap(1, 60), SCALES, method, 15)
    process.fit()
    features = lap(2, 30).features * np.linspace(0.5, 1.5, 30)[:, None]
    inputs = torch.tensor(features * SCALES).expand(3, -1, -1)
    with torch.no_grad():
        # VFE makes the diagonal exact only at the test points, so cache the training side without.
        with gpytorch.settings.sgpr_diagonal_correction(False):
            process(inputs)
        theirs = process.likelihood(process(inputs))
        expected_mean, expected_variance = theirs.mean.numpy().T, theirs.variance.numpy().T
    mean, _, variance = process.export().predict(features)
    assert mean == pytest.approx(expected_mean * process.sizes, abs=1e-7)
    assert variance == pytest.approx(expected_variance * process.sizes**2, rel=1e-5)


def test_two_local_processes_share_the_samples_and_cover_the_next_lap(model):
    assert [process.points.shape for process in model.processes] == [(3, 15, 6)] * 2
    assert np.bincount(model.owners(model.samples.features)).tolist() == [100, 100]
    prediction = assess(model, lap(3))
    assert prediction.rms.max() < 0.04
    assert prediction.coverage.min() > 0.9


def test_deep_drift_begins_where_the_papers_tyre_peaks():
    assert Regions.of(CAR).sliding == pytest.approx(0.173, abs=0.001)


@given(st.integers(0, 1000), st.sampled_from([1, -1]))
@settings(max_examples=20)
def test_the_jacobian_is_the_slope_and_either_hand_is_alike(model, seed, hand):
    features = lap(seed, 1).features * np.where(MIRROR < 0, hand, 1)
    mean, jacobian, variance = model.evaluate(features)
    steps = np.diag(1e-6 / SCALES)
    slopes = model.evaluate(features + steps)[0] - model.evaluate(features - steps)[0]
    assert jacobian[0] / SCALES == pytest.approx(slopes.T / 2e-6, abs=1e-5)
    other, _, other_variance = model.evaluate(features * MIRROR)
    assert other == pytest.approx(mean * MIRROR[:4])
    assert other_variance == pytest.approx(variance)


def test_far_from_its_data_the_correction_fades_and_the_variance_grows(model):
    near = lap(4, 20).features
    mean, jacobian, variance = model.evaluate(near * [8, 8, 1, 8, 1, 1])
    assert np.abs(mean).max() < 1e-3 and np.abs(jacobian).max() < 1e-3
    assert (variance[:, :3] > model.evaluate(near)[2][:, :3]).all()


def test_a_model_that_predicts_held_out_data_worse_is_rejected(model):
    poor = Learner(CAR, LearningSettings(gp="vfe", inducing_points=2, max_samples=40), "slip")
    update = poor.update(model, lap(5))
    assert not update.accepted and update.error > update.last_error
    assert update.model is model


def test_outliers_go_and_novel_and_recent_samples_stay():
    samples = lap(6)
    samples.residuals[[3, 50], 1] += 2
    clean = without_outliers(samples, SCALES)
    assert clean.size >= 235 and clean.residuals[:, 1].max() < 0.2
    samples.features[77, 0] = 25
    assert 77 in most_informative(samples, SCALES, 5)
    both = joined([samples._replace(age=samples.age + 2), samples])
    chosen = most_informative(both, SCALES, 50)
    assert len(set(chosen)) == 50 and np.mean(chosen >= samples.size) > 0.9


def test_a_stored_model_is_evaluated_alike_without_torch(model, file):
    script = (
        "import sys, pathlib, numpy\n"
        "sys.modules['torch'] = None\n"
        "from drift_app.assembly import build_controller\n"
        "from drift_app.loading import load_config\n"
        "config = load_config('two_layer_clothoid', {'learning.model': sys.argv[1]})\n"
        "model = build_controller(config).model.residual_model\n"
        "print(model.evaluate(numpy.array([[14, -8, 0.5, 19, -0.5, 0]]))[0][0, 1])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, str(file)], text=True)
    assert float(printed) == model.evaluate(np.array([[14, -8, 0.5, 19, -0.5, 0]]))[0][0, 1]


def test_a_model_for_another_vehicle_or_controller_is_refused(file):
    with pytest.raises(InputError, match=r"another vehicle, 'coupe_1830', whose mass is 1830"):
        load_residual(file, load_vehicle("bmw_320i"), "slip")
    with pytest.raises(InputError, match=r"tyres\.rear\.shape"):
        load_residual(file, updated(CAR, {"tyres.rear.shape": 1.3}), "slip")
    with pytest.raises(InputError, match="not the model of nmpc"):
        load_residual(file, CAR, "nmpc")
    assert load_residual(
        file, updated(CAR, {"name": "mine", "steering.max": 0.9}), "slip"
    ).processes


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("weights_0", np.full((3, 15), np.nan), "weights_0: holds a number"),
        ("weights_1", np.zeros((3, 14)), "weights_1: has the wrong shape"),
        ("noise_0", -np.ones(3), "noise_0: must be above 0"),
        ("prior_0", np.array(["a"] * 3), "prior_0: is missing"),
        ("prior_0", np.array([{}] * 3), "is damaged"),
        ("header", np.frombuffer(b'{"version": 2}', np.uint8), "version: 2"),
    ],
)
def test_a_bad_array_is_named(file, name, value, message):
    np.savez(file, **{**np.load(file), name: value})
    with pytest.raises(InputError, match=message):
        load_residual(file, CAR, "slip")


@given(st.floats(0, 1), st.binary(max_size=4), st.booleans())
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_file_is_refused_or_reads_the_same(model, file, where, junk, cut):
    data, damaged = file.read_bytes(), file.with_name("damaged.npz")
    at = int(where * len(data))
    damaged.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    try:
        found = load_residual(damaged, CAR, "slip")
    except InputError as error:
        assert str(damaged) in str(error)
    else:
        features = lap(0, 9).features
        assert (found.evaluate(features)[0] == model.evaluate(features)[0]).all()


def test_a_watched_file_is_taken_up_and_a_bad_one_ignored(model, tmp_path, caplog):
    file, features = tmp_path / "car.npz", lap(0, 3).features
    watched = WatchedResidual(file, CAR, "slip")

    def wait_for(text):
        deadline = time.monotonic() + 30
        while text not in caplog.text:
            assert time.monotonic() < deadline
            time.sleep(0.02)

    assert not watched.evaluate(features)[0].any()
    save_residual(file, model, CAR, "slip")
    wait_for("new residual model")
    save_residual(file, model, load_vehicle("bmw_320i"), "slip")
    wait_for("another vehicle")
    assert (watched.evaluate(features)[0] == model.evaluate(features)[0]).all()
