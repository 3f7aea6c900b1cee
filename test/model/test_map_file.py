"""ROS maps, as mapping tools save them and as people edit them."""

import cmath
import io
import random
import struct
import zlib

import numpy as np
import pytest
import yaml
from PIL import Image

from drift_model.errors import InputError
from drift_model.geometry.map_file import read_map
from drift_model.geometry.occupancy import FREE, UNKNOWN, WALL

# The top row comes first, as in an image.
CELLS = np.array([[WALL, WALL, UNKNOWN], [FREE, FREE, WALL]])
GREYS = np.select([CELLS == WALL, CELLS == FREE], [0, 254], 205).astype(np.uint8)
KEYS = {"resolution": 0.5, "origin": [1.0, 2.0, 0.0], "occupied_thresh": 0.65, "free_thresh": 0.25}
CENTRES = 0.5 * (np.array([0.5, 1.5, 2.5]) + np.array([[1.5j], [0.5j]]))


def saved(folder, picture, name="room.png", **keys):
    picture = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
    picture.save(folder / name)
    (folder / "room.yaml").write_text(yaml.safe_dump({"image": name, **KEYS, **keys}))
    return folder / "room.yaml"


def cells_of(file, yaw=0.0):
    grid = read_map(file)
    return grid.cells[grid.cell_of(1 + 2j + CENTRES * cmath.exp(1j * yaw))].tolist()


def transparent_where_unknown():
    alpha = np.where(CELLS == UNKNOWN, 0, 255).astype(np.uint8)
    return np.dstack([np.where(CELLS == FREE, 255, 0).astype(np.uint8), alpha])


FORMS = {
    "pgm": (GREYS, "room.pgm", {}),
    "png": (GREYS, "room.png", {}),
    "colour": (
        np.dstack([np.where(CELLS == WALL, np.uint8(200), GREYS), GREYS, GREYS]),
        "room.png",
        {},
    ),
    "opaque alpha": (Image.fromarray(GREYS).convert("RGBA"), "room.png", {}),
    "palette": (Image.fromarray(GREYS).convert("P"), "room.png", {}),
    "sixteen bits": (GREYS.astype(np.uint16) * 257, "room.png", {}),
    "sixteen-bit pgm": (GREYS.astype(np.uint16) * 257, "room.pgm", {}),
    "negate": (255 - GREYS, "room.pgm", {"negate": 1}),
    "negate as a word": (255 - GREYS, "room.pgm", {"negate": True}),
    "scale": (transparent_where_unknown(), "room.png", {"mode": "scale"}),
    "raw": (CELLS.astype(np.uint8), "room.pgm", {"mode": "Raw"}),
    "other tools' keys": (GREYS, "room.pgm", {"origin": [1, 2, "-nan"], "frame": "map"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(tmp_path, form):
    picture, name, keys = FORMS[form]
    assert cells_of(saved(tmp_path, picture, name, **keys)) == CELLS.tolist()


def test_a_plain_pgm_with_a_comment_and_few_greys_is_read(tmp_path):
    file = saved(tmp_path, GREYS, "room.pgm")
    (tmp_path / "room.pgm").write_text("P2\n# Created by GIMP\n3 2\n15\n0 0 8\n15 15 0\n")
    assert cells_of(file) == CELLS.tolist()


def test_the_origin_turns_the_map_about_its_corner(tmp_path):
    assert cells_of(saved(tmp_path, GREYS, origin=[1, 2, 2.2]), yaw=2.2) == CELLS.tolist()


@pytest.mark.parametrize("named", ["map.pgm", "/home/someone/room.png", r"C:\maps\ROOM.PNG"])
def test_a_neighbour_of_a_missing_image_is_named_but_never_used(tmp_path, named):
    for other in "abcdefghi":
        saved(tmp_path, GREYS, f"{other}.png")
    with pytest.raises(InputError, match=r"does not exist.*beside this file: room\.png, a\.png"):
        read_map(saved(tmp_path, GREYS, image=named))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"image": "lost.pgm"}, "'lost.pgm' does not exist; if it was moved or renamed.*other.png"),
        ({"image": "room.yaml"}, "is not a PGM, PNG"),
        ({"resolution": 0}, "resolution"),
        ({"resolution": None}, "resolution: is required"),
        ({"origin": [1, 2]}, r"origin: should be \[x, y, yaw\]"),
        ({"mode": "binary"}, "mode"),
        ({"free_thresh": 0.9}, "free_thresh: is above"),
        ({"mode": "raw"}, "shows no walls"),
    ],
)
def test_a_wrong_map_is_refused_with_the_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_map(saved(tmp_path, GREYS, "other.png", **keys))


@pytest.mark.parametrize("side", [5001, 12_000, 100_000])
def test_a_map_past_the_limit_is_refused_from_its_header(tmp_path, side):
    file = saved(tmp_path, GREYS)
    data = bytearray((tmp_path / "room.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "room.png").write_bytes(data)
    with pytest.raises(InputError, match="limit of 25 million pixels"):
        read_map(file)


@pytest.mark.parametrize("kind", ["PNG", "PPM"])
def test_damaged_files_give_a_map_or_name_the_file(tmp_path, kind):
    stream = io.BytesIO()
    Image.fromarray(np.tile(GREYS, (4, 4))).save(stream, kind)
    file = saved(tmp_path, GREYS)
    whole = {file: file.read_bytes(), tmp_path / "room.png": stream.getvalue()}
    for seed in range(150):
        pick = random.Random(seed)
        for each, data in whole.items():
            at = int(len(data) * pick.random() ** 2)
            noise = pick.choice([b"", b"9", b"-", b"\n", b"\0", pick.randbytes(2)])
            damaged = data[:at] + noise + data[at + pick.choice([0, 1, 4, 999]) :]
            each.write_bytes(damaged if pick.random() < 0.6 else data)
        try:
            assert (read_map(file).cells == WALL).any()
        except InputError as error:
            assert "room." in str(error)
