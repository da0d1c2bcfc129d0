import random
import re

import numpy as np
import pytest
from formats.samples import CBF, DENSE, SPARSE, saved

from sdpstart import InputError
from sdpstart.formats import read
from sdpstart.problem import slack_of

PIECES = [
    *(bytes([byte]) for byte in b'0123456789 \n\r\t,.;-+eEdD*"#{}()=_\0\xff\x85'),
    *b"nan inf -1 1e400 1e-400 1e18 99999999999999999999 1000000000 0x1 \xef\xbb\xbf".split(),
    *(b"\n%s\n" % word for word in b"VER VAR CON PSDVAR FCOORD OBJFCOORD INT MIN".split()),
    *(b"\n%s 3\n" % word for word in b"F L- L= Q QR SVECPSD".split()),
    b"9" * 5000,
]


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        start, lines = rng.randrange(len(text) + 1), text.split(b"\n")
        words = list(re.finditer(rb"\S+", text))
        match rng.randrange(6):
            case 0:
                text = text[:start]
            case 1:
                text = text[:start] + text[start + rng.randrange(1, 12) :]
            case 2:
                lines.insert(rng.randrange(len(lines)), rng.choice(lines))
                text = b"\n".join(lines)
            case 3 if words:
                word = rng.choice(words)
                text = text[: word.start()] + rng.choice(PIECES) + text[word.end() :]
            case _:
                text = text[:start] + rng.choice(PIECES) + text[start + rng.randrange(2) :]
    return text


@pytest.mark.filterwarnings("ignore:the entries stop", "error::RuntimeWarning")
@pytest.mark.parametrize(("text", "name"), [(SPARSE, "p.dat-s"), (DENSE, "p.dat"), (CBF, "p.cbf")])
def test_damaged_text_gives_a_sound_problem_or_our_error(tmp_path, text, name, rounds=1200):
    rng, accepted = random.Random(name), 0
    for _ in range(rounds):
        content = mutated(text.encode(), rng)
        try:
            problem = read(saved(tmp_path, content, name))
        except InputError as error:
            found = re.search(rf"{name}, line (\d+): ", str(error))
            assert found, (content, error)
            assert 1 <= int(found[1]) <= len(content.splitlines()) + 1, (content, error)
            continue
        accepted += 1
        if problem.cone.dim < 10_000:
            slack = slack_of(problem, np.ones(problem.m))
            assert np.isfinite(slack).all(), content
            assert np.array_equal(slack, problem.cone.symmetrised(slack)), content
    assert 0 < accepted < rounds
