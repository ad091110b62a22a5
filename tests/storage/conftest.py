import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def path(tmp_path):
    """Where to store a run: in memory if the system offers it, since each call waits for a sync."""
    parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else tmp_path
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield Path(folder) / "run.db"
