"""Set up `.venv` beside this file and do one job in it. Needs nothing but Python 3.11 or later.

python3 run.py example [ARGS]   fit a model with HSIGA
python3 run.py test [ARGS]      run the tests; ARGS go to pytest
python3 run.py lint             ruff, mypy and the import rule
python3 run.py oldest           the tests, on the oldest dependencies that are allowed
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTEST = ["-m", "pytest", "-q", "-n", "2", "--dist", "worksteal"]


def environment(folder: str, extras: str = "", pins: tuple[str, ...] = ()) -> str:
    """The Python of an environment that has this checkout installed."""
    python = ROOT / folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ROOT / folder, with_pip=True)
    print(f"Installing into {folder} ...", flush=True)
    call(str(python), "-m", "pip", "install", "--quiet", "--editable", f".{extras}", *pins)
    return str(python)


def oldest_pins() -> tuple[str, ...]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    floors = [re.fullmatch(r"([\w-]+)>=([\d.]+)", each) for listed in lists for each in listed]
    return tuple(f"{floor[1]}=={floor[2]}" for floor in floors if floor)


def call(*command: str) -> None:
    # Tests run side by side, and BLAS threads would only fight over the cores.
    settings = {"OPENBLAS_NUM_THREADS": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1", **os.environ}
    if code := subprocess.run(command, cwd=ROOT, env=settings, check=False).returncode:
        sys.exit(code)


def main() -> None:
    if sys.argv[1:2] == ["example"]:
        call(environment(".venv"), "examples/predator_prey/fit.py", *sys.argv[2:])
    elif sys.argv[1:2] == ["test"]:
        call(environment(".venv", "[test]"), *PYTEST, *sys.argv[2:])
    elif sys.argv[1:2] == ["oldest"]:
        call(environment(".venv-oldest", "[test]", oldest_pins()), *PYTEST, *sys.argv[2:])
    elif sys.argv[1:] == ["lint"]:
        python = environment(".venv", "[test,lint]")
        call(python, "-m", "ruff", "check")
        call(python, "-m", "ruff", "format", "--check")
        call(python, "-m", "mypy")
        call(python, "-m", "mypy", "run.py", "examples")
        call(str(Path(python).with_name("lint-imports")))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
