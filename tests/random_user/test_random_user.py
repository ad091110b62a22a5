"""Random problems and random calls, held against a plain ledger.

A failure names its seed and its problem. To try more seeds, set `RANDOM_USERS` to their number.
"""

import os

import pytest

from tests.random_user.user import User

SEEDS = [
    pytest.param(seed, marks=[pytest.mark.campaign] if seed >= 8 else [])
    for seed in range(int(os.environ.get("RANDOM_USERS", "300")))
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_user_gets_what_the_ledger_says(seed, tmp_path, capfd):
    user = User(seed, tmp_path)
    try:
        user.work(calls=45)
    except Exception as error:
        error.add_note(f"The problem was {user.problem}")
        raise
    assert capfd.readouterr() == ("", "")
