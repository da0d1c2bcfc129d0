import pytest


@pytest.mark.parametrize(
    ("file", "form", "distance"),
    [("equality_infeasible.dat-s", "equality", 1), ("lmi_infeasible.dat-s", "lmi", 2**0.5)],
)
def test_the_infeasible_form_is_mended(run, file, form, distance):
    done = run(f"relax {file} --out mended.dat-s --json")
    assert (done.code, done.json["form"], done.json["status"]) == (0, form, "optimal")
    assert done.json["bounds"] == pytest.approx([distance] * 2, rel=1e-4)
    assert run(f"check mended.dat-s --form {form}").code == 0


def test_what_is_printed(run):
    assert "constraint 0: +1" in run("relax equality_infeasible.dat-s").out
    assert "arbitrarily small" in run("relax equality_weak.dat-s").out
    assert run("relax lmi_infeasible.dat-s --form equality --json").json["change"] == [0]


def test_nothing_is_written_without_a_change(run, tmp_path):
    done = run("relax sample.dat-s --time-limit 0 --out mended.dat-s")
    assert (done.code, (tmp_path / "mended.dat-s").exists()) == (4, False)


@pytest.mark.parametrize("line", ["broken.dat-s", "sample.dat-s --out sample.dat-s"])
def test_bad_input(run, line):
    assert run(f"relax {line}").code == 2


def test_check_names_the_conflict(run):
    assert "In conflict: constraints 0, 1 " in run("check equality_weak.dat-s").out
    equality, lmi = run("check lmi_infeasible.dat-s --json").json
    assert (equality["conflict"], lmi["conflict"], lmi["conflict_is_irreducible"]) == (
        None,
        [0],
        True,
    )
