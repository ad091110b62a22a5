"""Objectives that start processes of their own."""

import multiprocessing
import subprocess
import sys

import pytest

PROGRAM = """
import dataclasses, multiprocessing, sys

@dataclasses.dataclass
class Part:
    size: float

def square(part):
    return Part(part.size**2)

def fun(x):
    with multiprocessing.Pool(1) as pool:
        return sum(part.size for part in pool.map(square, map(Part, x.tolist())))

if __name__ == "__main__":
    import asktell, loky
    multiprocessing.set_start_method(sys.argv[1])
    workers = loky.ProcessPoolExecutor(1) if sys.argv[2:] else 2
    print(asktell.minimize(fun, [3, 4], bounds=[(0, 5)] * 2, budget=1, workers=workers).fun)
"""


def run(folder, *arguments):
    (folder / "program.py").write_text(PROGRAM)
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.campaign
@pytest.mark.parametrize("command", ["program.py fork", "program.py spawn", "-mprogram forkserver"])
def test_a_pool_on_the_scripts_own_functions_and_classes(tmp_path, command):
    if command.split()[1] not in multiprocessing.get_all_start_methods():
        pytest.skip("not on this system")
    done = run(tmp_path, *command.split())
    assert done.stdout == "25.0\n", done.stderr


@pytest.mark.campaign
def test_in_a_users_executor_the_error_says_what_to_do(tmp_path):
    assert "into a module of its own" in run(tmp_path, "program.py", "spawn", "executor").stderr
