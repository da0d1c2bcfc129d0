import json
import shutil
from typing import NamedTuple

import pytest
from formats.samples import CBF, SAMPLE

from sdpstart.cli import main

# Each is named after the form that has the property.
FILES = {
    "equality_infeasible.dat-s": "1\n1\n2\n-1\n1 1 1 1 1\n1 1 2 2 1\n",  # tr X = -1
    "lmi_infeasible.dat-s": "1\n1\n2\n0\n0 1 1 1 1\n0 1 2 2 1\n1 1 1 2 1\n",  # [[-1, x], [x, -1]]
    "equality_weak.dat-s": "2\n1\n2\n0 2\n1 1 2 2 1\n2 1 1 2 1\n",  # X_22 = 0, X_12 = 1
    # max -3 X_22 - X_33 + 2 X_12 with X_11 = 0, X_22 = 1, X_23 = 2: the optimum is -7
    "equality_boundary.dat-s": "3\n1\n3\n0 1 4\n0 1 2 2 -3\n0 1 3 3 -1\n0 1 1 2 1\n"
    "1 1 1 1 1\n2 1 2 2 1\n3 1 2 3 1\n",
    # min 5 x1 + x2 with x1 = 2 as two inequalities, and [[x1, 1], [1, x2]]: the optimum is 10.5
    "lmi_boundary.dat-s": "2\n2\n2 -2\n5 1\n0 1 1 2 -1\n0 2 1 1 2\n0 2 2 2 -2\n"
    "1 1 1 1 1\n1 2 1 1 1\n1 2 2 2 -1\n2 1 2 2 1\n",
    "broken.dat-s": "1\n1\n2\n1\n1 1 1 x 1\n",
    "lmi.cbf": CBF,
}


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a command line in a folder that holds `FILES` and sample.dat-s."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLE, tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(line, *more):
        return Run(main([*line.split(), *map(str, more)]), *capfd.readouterr())

    return run
