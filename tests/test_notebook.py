"""The tables that notebooks show."""

from xml.etree import ElementTree

import cvxpy as cp
import numpy as np

from sdpstart import Problem, check, relax, threshold

NAME = "<script>&amp;"


def rows(result):
    table = ElementTree.fromstring(result._repr_html_().replace("<br>", "\n"))
    assert {element.tag for element in table.iter()} == {"table", "tr", "th", "td"}
    return {row[0].text: row[1].text for row in table}


def test_a_problem_shows_its_verdict_margin_and_conflict():
    shown = rows(check(Problem([np.eye(2)], [2])))
    assert shown["Verdict"].startswith("strictly_feasible (")
    assert "smallest eigenvalue of X is 1;" in shown["Margins"]
    shown = rows(check(Problem([np.diag([1, 0]), np.diag([0, 1])], [1, -1])))
    assert shown["Conflict"] == "constraint 1 (from 0)."


def test_names_stay_text():
    x, p = cp.Variable(name=NAME), cp.Parameter(name=NAME)
    assert NAME in rows(check([x >= 1]))["Margins"]
    assert NAME in rows(check([x >= 1, x <= 0]))["Conflict"]
    assert NAME in rows(relax([x >= 1, x <= 0]))["Changes"]
    assert NAME in rows(threshold([x >= p, x <= 1], p, 0, 3, tol=1))["Threshold"]


def test_a_verdict_within_tolerance_says_so_everywhere():
    x = cp.Variable()
    result = check([0.1 * x == 0.3, 0.3 * x == 0.9, x >= 0])
    assert (result.status, result.is_exact) == ("strictly_feasible", False)
    for text in (repr(result), str(result).splitlines()[0], rows(result)["Verdict"]):
        assert "within tolerance" in text
    assert result.caveat in str(result)
    assert result.caveat in rows(result)["Meaning"]
