from pathlib import Path

import modelc
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def lmhq():
    return modelc.load(ROOT / "specs/lmhq.spec")


@pytest.fixture
def decay():
    return modelc.parse("time 0 to 10; compartment x = 100; param k = 0.1 in [0, 2]; flow decay: x -> @ k * x")


@pytest.fixture
def scattered(tmp_path):
    """A model made of four files, which are gone by the time that it is used."""
    files = {
        "base.nera": """time 0 to 4; index a = young, old; param size[a] = table("sizes.csv"); param k = 1
                        input u = steps("u.csv", "u"); compartment x[j in a] = size[j]
                        flow gain[j in a]: -> x[j] @ k * u""",
        "top.nera": 'model top extends "base.nera"; variant double { k = 2 }',
        "sizes.csv": "old,20\nyoung,10\n",
        "u.csv": "t,u\n0,1\n2,3\n4,3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    model = modelc.load(tmp_path / "top.nera")
    for name in files:
        (tmp_path / name).unlink()
    return model
