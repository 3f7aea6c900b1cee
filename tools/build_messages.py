"""Build the message packages that have no wheels, into the running Python's environment.

Each folder under `messages/` has the name and wire layout of the real package. A package is built
again only when its files change.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

MESSAGES = Path(__file__).resolve().parent / "messages"
PREFIX = Path(sys.prefix)

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces({name} {files} DEPENDENCIES std_msgs geometry_msgs)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
"""

MANIFEST = """\
<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The messages of {name} that drift_stack uses.</description>
  <maintainer email="drift_stack@example.invalid">drift_stack</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>std_msgs</depend>
  <depend>geometry_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def forget_wheel_builders_paths() -> None:
    """CMake refuses the include folders that the wheels kept from the machine that built them."""
    for export in PREFIX.glob("share/*/cmake/*_pyExport.cmake"):
        text = export.read_text()
        cleaned = re.sub(r'(INTERFACE_INCLUDE_DIRECTORIES )"/opt/python/[^"]*"', r'\1""', text)
        if cleaned != text:
            export.write_text(cleaned)


def cmake(*arguments: str | Path) -> None:
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "PATH": os.pathsep.join([str(PREFIX / "bin"), os.environ["PATH"]]),
    }
    result = subprocess.run(["cmake", *arguments], env=environment, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"cmake failed:\n{result.stdout[-3000:]}{result.stderr[-3000:]}")


def source_files(name: str) -> dict[str, str]:
    """An ament_cmake interface package, as the text of each file."""
    messages = {f"msg/{f.name}": f.read_text() for f in sorted((MESSAGES / name).glob("*.msg"))}
    return messages | {
        "CMakeLists.txt": CMAKE_LISTS.format(name=name, files=" ".join(messages)),
        "package.xml": MANIFEST.format(name=name),
    }


def write_source(name: str, folder: Path) -> None:
    (folder / "msg").mkdir(parents=True)
    for file, text in source_files(name).items():
        (folder / file).write_text(text)


def build(name: str) -> None:
    digest = hashlib.sha256(repr(source_files(name)).encode()).hexdigest()
    stamp = PREFIX / "share" / name / "built_from.sha256"
    if stamp.is_file() and stamp.read_text() == digest:
        return
    print(f"Building {name}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, name)
        output = Path(scratch, "build")
        write_source(name, source)
        options = [
            "-DBUILD_TESTING=OFF",
            f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        cmake("-S", source, "-B", output, *options)
        cmake("--build", output, "--parallel", str(os.cpu_count() or 1))
        cmake("--install", output)
    stamp.write_text(digest)


def main() -> None:
    names = sorted({file.parent.name for file in MESSAGES.glob("*/*.msg")})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=names, help="one package instead of all")
    parser.add_argument("--workspace", type=Path, help="only write the sources here, for colcon")
    arguments = parser.parse_args()
    chosen = [arguments.only] if arguments.only else names
    if arguments.workspace:
        for name in chosen:
            if (folder := arguments.workspace / name).exists():
                sys.exit(f"{folder} already exists")
            write_source(name, folder)
        return
    if not (PREFIX / "share" / "rosidl_default_generators").is_dir():
        sys.exit("this Python needs the ros extra and requirements/messages.txt; run make setup")
    forget_wheel_builders_paths()
    for name in chosen:
        build(name)


if __name__ == "__main__":
    main()
