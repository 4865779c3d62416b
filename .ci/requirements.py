"""Check the requirements that pyproject.toml declares.

``lowest`` installs the lowest version of each in a fresh environment and runs the tests there.
Further arguments go to pytest. ``wheels`` checks that no platform needs a compiler, on the oldest
and the newest Python of the classifiers.
"""

import itertools
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PLATFORMS = {
    "Windows x86-64": ["win_amd64"],
    "macOS arm64": ["macosx_14_0_arm64"],
    "Linux aarch64": [
        "manylinux2014_aarch64",
        *(f"manylinux_2_{n}_aarch64" for n in range(17, 29)),
    ],
}


def requirements(*extras: str) -> list[str]:
    """Those of the package and of these extras."""
    optional = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return [line for line in PROJECT["dependencies"] + optional if not line.startswith("netiqc")]


def lowest(folder: Path, arguments: list[str]) -> int:
    """The exit code of the tests."""
    declared = requirements("control", "dask", "rigorous", "test")
    if unbounded := [line for line in declared if ">=" not in line]:
        sys.exit(f"no lower bound is declared for {', '.join(unbounded)}")
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    pins = [line.replace(">=", "==") for line in declared]
    install = [python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", *pins, ROOT]
    if code := subprocess.call(install):
        return code
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return subprocess.call([python, "-m", "pytest", *arguments], cwd=ROOT, env=environment)


def wheels(folder: Path) -> int:
    """1 if the wheels are missing for some platform."""
    versions = re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))
    failed = False
    for (name, tags), version in itertools.product(PLATFORMS.items(), (versions[0], versions[-1])):
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"]
        command += [f"--dest={folder}", f"--python-version={version}"]
        command += [f"--platform={tag}" for tag in tags]
        code = subprocess.call(command + requirements("control", "dask", "rigorous"))
        print(f"{name}, Python {version}: {'FAILED' if code else 'ok'}", flush=True)
        failed |= code != 0
    return int(failed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:2] == ["lowest"]:
            sys.exit(lowest(Path(scratch), sys.argv[2:]))
        sys.exit(wheels(Path(scratch)) if sys.argv[1:] == ["wheels"] else __doc__)
