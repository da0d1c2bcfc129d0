from pathlib import Path

import pytest

import sdpstart

SDPLIB = Path(__file__).resolve().parents[3] / "shared" / "sdplib"


@pytest.fixture
def sdplib():
    if not SDPLIB.is_dir():
        pytest.skip("the SDPLIB files are not beside the checkout")
    return lambda name: sdpstart.read(SDPLIB / f"{name}.dat-s")
