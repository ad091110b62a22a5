"""The file in a hard world: crashes, rivals, damage and a full disk."""

import contextlib
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import warnings
from pathlib import PureWindowsPath
from urllib.parse import unquote, urlsplit

import pytest

from asktell import Optimizer, minimize
from asktell.storage.database import APPLICATION_ID, uri_of

BOX = [(-1, 1)] * 2

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


def sphere(x):
    return float((x**2).sum())


def filled(path, count=40):
    optimizer = Optimizer(BOX, "hsiga", seed=0, store=path)
    batch = optimizer.ask_batch(count + 1)
    optimizer.tell(batch.ids[:count], batch.x[:count, 0], constraints=batch.x[:count, 1:])
    return optimizer


def files(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def assert_refused(path, reason):
    before = files(path.parent)
    with pytest.raises(ValueError, match=reason):
        Optimizer.open(path)
    with pytest.raises(ValueError, match=reason):
        Optimizer(BOX, "hsiga", budget=9999, store=path)
    assert files(path.parent) == before


def python(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


# Each fork is a new life of one program, without the time that Python takes to start. The moments
# of the kills are scaled to how long a life takes to get going, so any disk and any load will do.
KILLER = """
import os, random, signal, sys, time
import asktell, asktell.storage.access
rng, span = random.Random(0), 0
for line in sys.stdin:
    when, path = line.rstrip().split(" ", 1)
    going, writer = os.pipe()
    born = time.monotonic()
    if not (child := os.fork()):
        run = asktell.Optimizer([(-1, 1)] * 2, "nelder-mead", budget=10**6, seed=0, store=path)
        run.release(run.pending)
        while True:
            candidate = run.ask()
            run.tell(candidate, (candidate.x**2).sum())
            os.write(1, b"%d " % candidate.id)
            os.write(writer, b"!")
    os.close(writer)
    if when == "running":
        os.read(going, 1)
        span = time.monotonic() - born
    time.sleep(rng.uniform(0, span))
    os.kill(child, signal.SIGKILL)
    print(os.waitpid(child, 0)[1], flush=True)
    os.close(going)
"""


@pytest.mark.campaign
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_killed_at_random_moments_a_run_loses_nothing_and_goes_on_exactly(path):
    def kill(when, file):
        print(when, file, file=killer.stdin, flush=True)
        *told, status = map(int, killer.stdout.readline().split())
        assert status == 9
        return set(told)

    with python(KILLER) as killer:
        for life in range(20):
            # Every other time, the second life is the one that recovers the file.
            told = kill("running", path) | (kill("starting", path) if life % 2 else set())
            assert told <= set(Optimizer.open(path).history.ids)
            new = path.with_name(f"{life}.db")
            told = kill("starting", new)
            assert told <= set(Optimizer.open(new).history.ids if new.exists() else ())
    survivor = Optimizer.open(path)
    count = len(survivor.history)
    assert count >= 20
    assert [each.id for each in survivor.pending] in ([], [count])
    survivor.release(survivor.pending)
    unbroken = Optimizer(BOX, "nelder-mead", budget=10**6, seed=0)
    for optimizer, more in ((survivor, 3), (unbroken, count + 3)):
        for _ in range(more):
            candidate = optimizer.ask()
            optimizer.tell(candidate, sphere(candidate.x))
    assert survivor.history.x.tolist() == unbroken.history.x.tolist()


WRITER = """
import sys, asktell
print(flush=True), input()
run = asktell.Optimizer([(-1, 1)] * 2, "hsiga", budget=200, seed=0, store=sys.argv[1])
for _ in range(25):
    candidate = run.ask()
    run.tell(candidate, candidate.x.sum())
    print(candidate.id)
"""


@pytest.mark.campaign
def test_eight_writers_make_and_share_one_file(path):
    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(python(WRITER, path)) for _ in range(8)]
        for writer in writers:
            writer.stdout.readline()
        for writer in writers:
            print(file=writer.stdin, flush=True)
        ids = [int(line) for writer in writers for line in writer.stdout]
    assert [writer.returncode for writer in writers] == [0] * 8
    history = Optimizer.open(path).history
    assert sorted(ids) == sorted(history.ids) == list(range(200))
    assert (history.values == history.x.sum(axis=1)).all()
    assert os.listdir(path.parent) == [path.name]


def test_a_result_that_another_process_told_first_holds(path):
    def overtaken(x):
        rival = Optimizer.open(path)
        rival.tell(rival.pending, [1.0] * len(rival.pending))
        return 2.0

    assert minimize(overtaken, bounds=BOX, budget=3, store=path).fun == 1.0


def test_a_lock_that_is_never_given_up_is_an_error(path, monkeypatch):
    optimizer = filled(path)
    monkeypatch.setattr("asktell.storage.database.PATIENCE", 0.1)
    with contextlib.closing(sqlite3.connect(path)) as rival:
        rival.execute("BEGIN EXCLUSIVE")
        with pytest.raises(TimeoutError, match="locked"):
            optimizer.tell(40, None)
    optimizer.tell(40, None)
    assert not Optimizer.open(path).pending


@contextlib.contextmanager
def room_for(size):
    """The system refuses to let any file grow beyond `size`."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


class TestFullDisk:
    @pytest.mark.parametrize("room", [0, 5000, 30_000])
    def test_each_call_fails_whole_and_can_be_repeated(self, path, room):
        stored = Optimizer(BOX, "hsiga", budget=900, seed=0, store=path)
        model = Optimizer(BOX, "hsiga", budget=900, seed=0)
        for name, *arguments in [
            ("ask_batch", 700),
            ("tell", range(700), range(700)),
            ("add", [[0, 0]] * 700, [1] * 700),
            ("extend", 5),
        ]:
            with room_for(room), pytest.raises(OSError, match="can be repeated"):
                getattr(stored, name)(*arguments)
            assert repr(stored) == repr(Optimizer.open(path)) == repr(model)
            for optimizer in (stored, model):
                getattr(optimizer, name)(*arguments)
        assert stored.ask_batch().x.tolist() == model.ask_batch().x.tolist()

    @pytest.mark.campaign
    def test_minimize_stops_and_resumes(self, path):
        keywords = {"bounds": BOX, "method": "nelder-mead", "budget": 400, "seed": 0}
        Optimizer(store=path, **keywords)
        minimize(sphere, bounds=BOX, budget=1)  # its imports may write caches
        with room_for(path.stat().st_size + 12_000), pytest.raises(OSError, match="safe") as caught:
            minimize(sphere, store=path, **keywords)
        assert 0 < len(caught.value.optimizer.history) == len(Optimizer.open(path).history) < 400
        assert minimize(sphere, store=path, **keywords).fun == minimize(sphere, **keywords).fun

    def test_no_half_made_file_is_left(self, path):
        with room_for(5000), pytest.raises(OSError, match=r"run\.db'"):
            Optimizer(BOX, store=path)
        assert not os.listdir(path.parent)


class TestOtherFiles:
    @pytest.mark.parametrize("content", [b"x", b"x,y\n1,2\n" * 999])
    def test_text(self, path, content):
        path.write_bytes(content)
        assert_refused(path, "not a stored run")

    def test_another_programs_database_with_its_log(self, path, tmp_path):
        with contextlib.closing(sqlite3.connect(tmp_path / path.name)) as other:
            other.executescript("PRAGMA journal_mode = WAL; CREATE TABLE run (a)")
            shutil.copytree(tmp_path, path.parent, dirs_exist_ok=True)
        assert_refused(path, "not a stored run")

    @pytest.mark.parametrize(
        ("statement", "reason"),
        [
            ("PRAGMA user_version = 4", "newer format 4"),
            ("DROP TABLE evaluations", "damaged"),
            ("DELETE FROM run", "damaged"),
            ("DELETE FROM evaluations WHERE id = 7", "damaged: some of its evaluations"),
            ("DELETE FROM evaluations WHERE id = 40", "damaged: some of its evaluations"),
            ("UPDATE evaluations SET value = -9 WHERE id = 7", "damaged: evaluation 7"),
            ("UPDATE evaluations SET x = 'text' WHERE id = 40", "damaged: evaluation 40"),
            ("UPDATE state SET data = substr(data, 2)", "damaged: its snapshot"),
        ],
    )
    def test_altered(self, path, statement, reason):
        filled(path)
        with contextlib.closing(sqlite3.connect(path)) as connection:
            connection.executescript(statement)
        assert_refused(path, reason)

    @pytest.mark.parametrize("size", [50, 4096, 10_000, -4096])
    def test_cut_short(self, path, size):
        filled(path)
        path.write_bytes(path.read_bytes()[:size])
        assert_refused(path, "damaged|not a stored run")

    def test_a_schema_that_is_no_text_is_damage(self, path):
        filled(path)
        path.write_bytes(path.read_bytes().replace(b"CREATE TABLE state", b"CREATE TABLE \xf3tate"))
        with pytest.raises(ValueError, match=r"run\.db is damaged"):
            Optimizer.open(path)

    @pytest.mark.campaign
    def test_a_changed_byte_is_refused_or_harmless(self, path):
        history = filled(path).history
        whole, rng, refusals = path.read_bytes(), random.Random(0), []
        for place in rng.sample([place for place, byte in enumerate(whole) if byte], 200):
            damaged = bytearray(whole)
            damaged[place] ^= 1 << rng.randrange(8)
            path.write_bytes(damaged)
            try:
                with warnings.catch_warnings(action="ignore"):
                    opened = Optimizer.open(path)
            except ValueError as error:
                refusals.append(str(error))
            else:
                assert [(*e.x, e.value) for e in opened.history] == [
                    (*e.x, e.value) for e in history
                ]
            assert path.read_bytes() == damaged
        assert len(refusals) > 100
        assert all(each.startswith(str(path.resolve())) for each in refusals)

    def test_an_empty_file_is_a_place_for_a_new_run(self, path):
        path.touch()
        with pytest.raises(ValueError, match="empty"):
            Optimizer.open(path)
        filled(path)
        assert len(Optimizer.open(path).history) == 40

    def test_paths_that_lead_to_no_file(self, path):
        with pytest.raises(FileNotFoundError):
            Optimizer.open(path)
        with pytest.raises(FileNotFoundError, match=r"inner\.db'"):
            Optimizer(BOX, store=path / "inner.db")
        with pytest.raises(IsADirectoryError):
            Optimizer(BOX, store=path.parent)
        with pytest.raises(TypeError, match="store must be the path of a file"):
            Optimizer(BOX, store=True)
        assert not os.listdir(path.parent)

    def test_a_file_that_is_deleted_or_replaced_under_a_run(self, path):
        optimizer = filled(path)
        path.unlink()
        with pytest.raises(FileNotFoundError):
            optimizer.ask()
        filled(path)
        with pytest.raises(ValueError, match="replaced by another run"):
            optimizer.ask()

    def test_the_journal_of_a_deleted_run_is_not_played_into_a_new_one(self, path):
        filled(path)
        script = """if True:
            import os, sqlite3, sys
            connection = sqlite3.connect(sys.argv[1])
            connection.execute("PRAGMA cache_size = 1")
            connection.execute("UPDATE evaluations SET x = zeroblob(9000)")
            os._exit(0)"""
        subprocess.run([sys.executable, "-c", script, path], check=True)
        path.unlink()
        assert os.listdir(path.parent) == [f"{path.name}-journal"]
        assert len(Optimizer([(0, 5)], store=path).history) == 0


class TestPaths:
    @pytest.mark.skipif(os.name != "posix", reason="Windows forbids some of these")
    @pytest.mark.parametrize(
        "name", ["a?mode=ro", "a#b", "100%41", "a b&c", "größe", "\udcff", ":memory:", "a\\b"]
    )
    def test_a_name_is_never_read_as_a_uri(self, path, name):
        filled(path.with_name(name), 1)
        assert len(Optimizer.open(path.with_name(name)).history) == 1
        assert os.listdir(path.parent) == [name]

    @pytest.mark.parametrize(
        ("given", "opened"),
        [
            (r"\\server\share\run.db", "//server/share/run.db"),
            (r"C:\my runs\#1.db", "C:/my runs/#1.db"),
            (r"\\?\UNC\server\share\run.db", r"\\?\UNC\server\share\run.db"),
        ],
    )
    def test_windows_paths_have_no_authority(self, given, opened):
        parts = urlsplit(uri_of(PureWindowsPath(given)))
        assert (parts.netloc, unquote(parts.path)) == ("", opened)

    @pytest.mark.skipif(os.name != "posix", reason="two slashes lead to the root only there")
    def test_sqlite_opens_a_share(self, path):
        filled(path, 1)
        share = PureWindowsPath(f"/{path}")
        assert share.drive.startswith("\\\\")
        with contextlib.closing(sqlite3.connect(f"{uri_of(share)}?mode=rw", uri=True)) as opened:
            assert opened.execute("PRAGMA application_id").fetchone() == (APPLICATION_ID,)
