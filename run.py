"""Set up `.venv` beside this file and do one job in it. Needs nothing but Python 3.11 or later.

python3 run.py example [ARGS]   fit a model to fur-trade records
python3 run.py test [ARGS]      run the tests; ARGS go to pytest
python3 run.py campaigns [ARGS] the slow tests that `test` leaves out
python3 run.py lint             ruff, mypy and the import rule
python3 run.py docs             build the manual into site/, strictly, and run its code
python3 run.py hosts [ARGS]     campaigns in Xopt and optimas, in an environment with PyTorch
python3 run.py oldest           the tests, on the oldest dependencies that are allowed
python3 run.py newest [ARGS]    the tests, on the newest Python on PATH or in pyenv
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
# Most modules of the dependencies are never imported. Python compiles the others on first use.
INSTALL = ["-m", "pip", "install", "--quiet", "--no-compile"]
# More workers than cores, since many campaigns wait for processes and for the disk.
PYTEST = ["-m", "pytest", "-q", "-n", "3", "--dist", "worksteal"]
PAGES = "tests/test_examples.py::test_the_code_of_a_page_runs"
# The quick tests seldom wait, and each worker takes seconds to import and collect them.
QUICK = ["-n", "2", "-m", "not campaign", "--deselect", PAGES]


def environment(
    folder: str, extras: str = "", more: tuple[str, ...] = (), base: str = sys.executable
) -> str:
    """The Python of an environment, made from `base`, that has this checkout installed."""
    python = ROOT / folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        call(base, "-m", "venv", folder)
    print(f"Installing into {folder} ...", flush=True)
    call(str(python), *INSTALL, "--editable", f".{extras}", *more)
    return str(python)


def oldest_pins() -> tuple[str, ...]:
    lists = [PROJECT["dependencies"], requirements_of("test")]
    floors = [re.fullmatch(r"([\w-]+)>=([\d.]+)", each) for listed in lists for each in listed]
    return tuple(f"{floor[1]}=={floor[2]}" for floor in floors if floor)


def newest_python() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))]
    found = [
        str(path)
        for folder in folders
        for path in sorted(folder.glob("python*"))
        if re.fullmatch(r"python(3(\.\d+)?)?(\.exe)?", path.name) and os.access(path, os.X_OK)
    ]
    return max([sys.executable, *found], key=version_of)


def version_of(python: str) -> int:
    """0 for one that cannot make an environment, as a pyenv shim of an inactive version."""
    script = "import ensurepip, sys, venv; print(sys.hexversion)"
    ended = subprocess.run([python, "-c", script], capture_output=True, check=False)
    return 0 if ended.returncode else int(ended.stdout)


def requirements_of(extra: str) -> list[str]:
    found = []
    for each in EXTRAS[extra]:
        own = re.fullmatch(r"asktell\[(.*)\]", each)
        nested = [requirements_of(name.strip()) for name in own[1].split(",")] if own else [[each]]
        found += [requirement for listed in nested for requirement in listed]
    return found


def test_on_newest(*arguments: str) -> None:
    python = environment(".venv-newest", "[testing]", ("pytest-xdist",), newest_python())
    call(python, "--version")
    # Wheels only: a package that lags behind Python would take long to build, and then fail.
    install = [python, *INSTALL, "--only-binary", ":all:"]
    missing = [
        re.split(r"[^\w-]", each)[0]
        for each in requirements_of("test")
        if subprocess.run([*install, each], capture_output=True, check=False).returncode
    ]
    print("Not installed, so their tests are skipped:", ", ".join(missing) or "none", flush=True)
    plugin = {"PYTHONPATH": str(ROOT / ".ci"), "MISSING_PACKAGES": " ".join(missing)}
    call(python, *PYTEST, "-p", "skip_missing", *arguments, **plugin)


def call(*command: str, **variables: str) -> None:
    # Tests run side by side, and BLAS threads would only fight over the cores.
    settings = {"OPENBLAS_NUM_THREADS": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1", **os.environ}
    # The install compiles nothing, so each process would compile all its imports again.
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    if code := subprocess.run(command, cwd=ROOT, env=settings | variables, check=False).returncode:
        sys.exit(code)


def main() -> None:
    if sys.argv[1:2] == ["example"]:
        call(environment(".venv"), "examples/predator_prey/fit.py", *sys.argv[2:])
    elif sys.argv[1:2] == ["test"]:
        call(environment(".venv", "[test]"), *PYTEST, *QUICK, *sys.argv[2:])
    elif sys.argv[1:2] == ["campaigns"]:
        python = environment(".venv", "[test]")
        call(python, *PYTEST, "-m", "campaign", *sys.argv[2:])
    elif sys.argv[1:2] == ["hosts"]:
        python = environment(".venv-hosts", "[hosts]")
        call(python, "-m", "pytest", "-q", "tests/hosts", *sys.argv[2:])
    elif sys.argv[1:2] == ["oldest"]:
        call(environment(".venv-oldest", "[test]", oldest_pins()), *PYTEST, *sys.argv[2:])
    elif sys.argv[1:2] == ["newest"]:
        test_on_newest(*sys.argv[2:])
    elif sys.argv[1:] == ["docs"]:
        python = environment(".venv", "[docs,test]")
        call(python, "-m", "mkdocs", "build", "--strict")
        call(python, *PYTEST, PAGES)
    elif sys.argv[1:] == ["lint"]:
        python = environment(".venv", "[test,lint]")
        call(python, "-m", "ruff", "check")
        call(python, "-m", "ruff", "format", "--check")
        call(python, "-m", "mypy")
        call(python, "-m", "mypy", "run.py", "tests/typing")
        # One at a time, since examples may have modules of the same name.
        for folder in sorted({path.parent for path in ROOT.glob("examples/*/*.py")}):
            call(python, "-m", "mypy", str(folder))
        call(str(Path(python).with_name("lint-imports")))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
