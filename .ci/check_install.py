"""Check asktell as its users get it: from the wheel, from the sdist and from a git URL.

Run `python .ci/check_install.py`, with `build` installed. The wheel and the sdist are built from
the working tree, and the git URL names HEAD. Each goes into a fresh environment, in a temporary
folder, where this file runs again to look at the installed package.
"""

import argparse
import importlib.metadata
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from pathlib import Path

SCRIPT = Path(__file__).resolve()
ROOT = SCRIPT.parent.parent
SOURCES = ("wheel", "sdist", "git")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=SOURCES, help="check one source alone")
    parser.add_argument("--inside", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        check_installed(arguments.inside)
        return
    with tempfile.TemporaryDirectory() as name:
        for source in [arguments.only] if arguments.only else SOURCES:
            folder = Path(name, source)
            folder.mkdir()
            check_source(source, folder)
            print(f"{source}: installs and works", flush=True)


def check_source(source: str, folder: Path) -> None:
    if source == "git":
        requirement = f"git+{ROOT.as_uri()}@{git('rev-parse', 'HEAD').strip()}"
        files = git("ls-tree", "-rz", "--name-only", "HEAD").split("\0")
    else:
        listed = git("ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0")
        files = [name for name in listed if name and os.path.lexists(ROOT / name)]
        requirement = str(build(source, files, folder))

    venv.create(folder / "env", symlinks=True)
    python, command = folder / "env/bin/python", folder / "env/bin/asktell"
    install = (sys.executable, "-m", "pip", "--python", python, "install", "--no-compile")
    run(folder, *install, requirement)
    run(folder, python, SCRIPT, "--inside", *package_files(files))
    require("hsiga" in run(folder, command, "methods"), "`asktell methods` does not list hsiga")
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"))
    require(blocks, "the README has no code")
    (folder / "readme.py").write_text("\n".join(blocks), "utf-8")
    run(folder, python, "readme.py")
    if source == "wheel":
        # Started in a checkout, Python finds its asktell/ first, which must have the adapters too.
        run(folder / "tree", python, "-c", "import asktell.adapters.scipy")
        run(folder, *install, f"{requirement}[gest]")
        run(folder, python, "-c", "from asktell.adapters.gest import Generator")


def build(source: str, files: list[str], folder: Path) -> Path:
    """Build from a copy, so that nothing is left in the checkout and nothing stale gets in."""
    for name in files:
        copy = folder / "tree" / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy, follow_symlinks=False)
    run(folder, sys.executable, "-m", "build", f"--{source}", "--outdir", "dist", "tree")
    (built,) = (folder / "dist").iterdir()
    return built


def package_files(files: list[str]) -> list[str]:
    """Where the checkout's modules and data files must be once installed."""
    own = [name for name in files if name.startswith("asktell/") and name != "asktell/adapters"]
    adapters = [f"asktell/{name}" for name in files if name.startswith("adapters/")]
    return sorted({"asktell/py.typed", *own, *adapters})


def check_installed(files: list[str]) -> None:
    """Runs in the fresh environment, which has no extras."""
    import asktell
    from asktell.adapters import gest, nevergrad, scipy

    site = Path(asktell.__file__).parent.parent
    require(site.is_relative_to(sys.prefix), f"asktell was imported from {site}")
    missing = [name for name in files if not (site / name).is_file()]
    require(not missing, f"not installed: {missing}")
    tops = {path.parts[0] for path in importlib.metadata.files("asktell") or []}
    strays = {top for top in tops - {"asktell", ".."} if not top.endswith(".dist-info")}
    require(not strays, f"installed beside asktell: {strays}")
    require(importlib.util.find_spec("adapters") is None, "a top-level `adapters` is installed")

    def bowl(x):
        return ((x - 0.5) ** 2).sum()

    options = {"maxfev": 2000, "seed": 0}
    result = scipy.minimize(bowl, [2, 2], method="hsiga", bounds=[(-3, 3)] * 2, options=options)
    require(result.success and result.fun < 1e-4, f"the SciPy adapter gave {result}")
    best = nevergrad.optimizers.HSIGA(2, budget=2000, seed=0).minimize(bowl)
    require(best.loss < 1e-4, f"the nevergrad adapter gave a loss of {best.loss}")
    require_install_command("nevergrad", nevergrad.register)
    require_install_command("gest", lambda: gest.Generator)


def require_install_command(extra: str, use: Callable[[], object]) -> None:
    try:
        use()
    except ImportError as error:
        require(f"pip install '.[{extra}]'" in str(error), f"no install command in: {error}")
    else:
        sys.exit(f"the extra {extra} is there without being asked for")


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(complaint)


def git(*arguments: str) -> str:
    return run(ROOT, "git", *arguments)


def run(folder: Path, *command: str | Path) -> str:
    """The output of a command that must succeed. No PYTHONPATH leads it back to the checkout."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    shown = " ".join(map(str, command[:8]))
    require(not ended.returncode, f"failed: {shown}\n{ended.stdout}{ended.stderr}")
    return ended.stdout


if __name__ == "__main__":
    main()
