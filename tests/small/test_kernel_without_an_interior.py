"""Faces and unattained optima, which the kernel proposes within tolerance."""

import numpy as np
import planted
import pytest
from soundness import cases_of, outcome_of

import sdpstart
from sdpstart import kernels

pytestmark = pytest.mark.usefixtures("without_kernel")
both_forms = pytest.mark.parametrize("form", ["equality", "lmi"])


def checked(problem, form):
    steps = []
    result = sdpstart.check(problem, form, callback=steps.append)
    return result, {step.phase for step in steps}


def engines_of(solution):
    return {phase.name for phase in solution.phases if phase.iterations} - {"strict points"}


def unattained(rng, extra):
    """The least X[0, 0] + trace of the rest, if X[0, 1] = 1 and the rest has a unit diagonal, is
    `extra`. It takes X[1, 1] to infinity. All is rotated, so that no zero shows it."""
    n = 2 + extra
    A = [planted.entry(n, 0, 1), *(planted.entry(n, i, i) for i in range(2, n))]
    Q, C = planted.rotation(rng, n), np.diag([1.0, 0, *[1] * extra])
    return sdpstart.Problem(Q @ np.array(A) @ Q.T, np.ones(len(A)), Q @ C @ Q.T)


@both_forms
def test_it_finds_most_rotated_faces_with_a_point_of_full_rank_on_them(form):
    rng, settled = np.random.default_rng(0), 0
    for _ in range(10):
        A, b = planted.disguised(rng, *planted.face_chain(rng, 4, [2], 3))
        result, phases = checked(planted.posed(A, b, form), form)
        assert result.status == "boundary_feasible"
        assert sdpstart.verify(result)
        values = np.linalg.eigvalsh(result.X)
        assert abs(values[:2]).max() < 1e-7 < 1e-3 < values[2]
        settled += phases == {"kernel"}
    assert settled > 5


@both_forms
def test_a_face_of_two_steps_is_left_to_the_search(form):
    rng = np.random.default_rng(0)
    A, b = planted.disguised(rng, *planted.face_chain(rng, 3, [1, 1], 2))
    result, phases = checked(planted.posed(A, b, form), form)
    assert result.status == "boundary_feasible"
    assert "rescaling" in phases


@pytest.mark.parametrize("seed", [115, 259, 353, 855])
def test_a_face_of_whole_rows_is_still_proven_exactly(seed):
    assert outcome_of(cases_of(seed)[1]["plain"]) == "exact"


@pytest.mark.parametrize("seed", [75, 507, 687, 1533])
def test_an_interior_thinner_than_the_tolerance_is_not_called_a_face(seed):
    assert outcome_of(cases_of(seed)[1]["rescaled"]) == "exact"


@pytest.mark.parametrize("seed", range(3))
def test_it_reaches_an_unattained_optimum_with_one_strict_point(seed):
    solution = sdpstart.solve(unattained(np.random.default_rng(seed), 3))
    assert (solution.status, engines_of(solution)) == ("optimal", {"kernel"})
    assert solution.objective == pytest.approx(3, rel=5e-5)
    assert solution.bounds[0] <= 3 <= solution.bounds[1]
    assert sdpstart.verify(solution)


def test_steps_by_qr_reach_faces_that_a_gram_matrix_blurs(monkeypatch):
    def settled():
        rng = np.random.default_rng(0)
        data = (planted.disguised(rng, *planted.face_chain(rng, 4, [2], 3)) for _ in range(20))
        return sum(checked(planted.as_lmi(A, b), "lmi")[1] == {"kernel"} for A, b in data)

    by_qr = settled()
    monkeypatch.setattr(kernels.proposals, "_MOST_QR_WORK", (0, 0))
    assert by_qr >= max(14, settled() + 4)
