"""Making one call on copies of a stored run, killed before each of its SQL statements in turn."""

import subprocess
import sys

# Life k kills itself before its k-th statement. Its cache is so small that pages reach the file
# before the commit.
KILLER = """
import itertools, os, shutil, signal, sqlite3, sys
import asktell, asktell.storage.access
connect = sqlite3.connect
for life in itertools.count():
    path = shutil.copy(sys.argv[1], f"{sys.argv[2]}/{life}.life")
    if not (child := os.fork()):
        run, statements = asktell.Optimizer.open(path), itertools.count()
        def trace(_):
            if next(statements) == life:
                os.kill(os.getpid(), signal.SIGKILL)
        def traced(*arguments, **keywords):
            connection = connect(*arguments, **keywords)
            connection.execute("PRAGMA cache_size = 1")
            connection.set_trace_callback(trace)
            return connection
        sqlite3.connect = traced
        eval(sys.argv[3])
        os._exit(0)
    if os.waitpid(child, 0)[1] != signal.SIGKILL:
        break
"""


def killed_at_each_statement(path, folder, call):
    """The copies that the kills have left, and last the one on which `call` on `run` has ended."""
    subprocess.run([sys.executable, "-c", KILLER, path, folder, call], check=True)
    return sorted(folder.glob("*.life"), key=lambda each: int(each.stem))
