import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from formats.samples import shared

import sdpstart


@pytest.mark.parametrize(
    ("line", "code", "verdicts"),
    [
        ("sample.dat-s", 0, ["strictly_feasible (equality", "strictly_feasible (lmi"]),
        ("sample.dat-s --method a3 --form equality", 0, ["strictly_feasible (equality"]),
        ("lmi_infeasible.dat-s", 1, ["strictly_feasible (equality", "infeasible (lmi"]),
        ("equality_infeasible.dat-s --form equality", 1, ["infeasible (equality"]),
        ("equality_boundary.dat-s --form equality", 3, ["boundary_feasible (equality"]),
        (
            "equality_weak.dat-s --form equality --method a3 --time-limit 0",
            4,
            ["undecided (equality"],
        ),
    ],
)
def test_verdicts_and_exit_codes(run, line, code, verdicts):
    done = run(f"check {line}")
    assert (done.code, done.err) == (code, "")
    assert re.findall(r"(?m)^\S+: (\w+ \(\w+)", done.out) == verdicts


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_does_not_lose_the_others(run, jobs):
    files = "broken.dat-s sample.dat-s absent equality_[bi]*.dat-s"
    done = run(f"check {files} --form equality --json --out all.json --jobs {jobs}")
    assert done.code == 3
    assert [(case["file"], case.get("status")) for case in done.json] == [
        ("broken.dat-s", None),
        ("sample.dat-s", "strictly_feasible"),
        ("absent", None),
        ("equality_boundary.dat-s", "boundary_feasible"),
        ("equality_infeasible.dat-s", "infeasible"),
    ]
    assert done.json[0]["error"].startswith("broken.dat-s, line 5: ")
    assert len(done.err.splitlines()) == 2
    assert run("verify equality_infeasible.dat-s all.json").code == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("check absent", "absent: No such file"),
        ("solve broken.dat-s", "broken.dat-s, line 5"),
        ("check sample.dat-s --form dual", "invalid choice"),
        ("check sample.dat-s --jobs 0", "at least 1"),
        ("check sample.dat-s --time-limit nan", "seconds"),
        ("check sample.dat-s --out ./sample.dat-s", "would replace the input"),
        ("check sample.dat-s --out a.png --plot a.png", "another output"),
        ("check sample.dat-s --out absent/r.json", "does not exist"),
        ("check sample.dat-s --out .", "is a folder"),
        ("check sample.dat-s --plot p.txt", "must end in"),
        ("check sample.dat-s --form lmi --csdp-start s", "both forms"),
        ("solve sample.dat-s --out sample.dat-s", "would replace the input"),
        ("reduce sample.dat-s --out sample.dat-s", "would replace the input"),
        ("reduce sample.dat-s", "--out"),
    ],
)
def test_bad_usage_changes_nothing(run, tmp_path, line, cause):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    done = run(line)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_safe_under_another_name(run, link):
    link("sample.dat-s", "alias")
    assert "would replace the input" in run("check sample.dat-s --out alias").err


def test_a_fault_of_ours_is_not_mistaken_for_a_verdict(run, monkeypatch):
    monkeypatch.setattr(sdpstart, "check", lambda *_, **__: 1 / 0)
    done = run("check sample.dat-s")
    assert done.code == 70
    assert done.err.count("\n") == 1
    assert "ZeroDivisionError" in done.err


def test_the_forms_share_the_time_limit(run, monkeypatch):
    limits, check = [], sdpstart.check

    def recording(problem, form, method, limit, **options):
        limits.append(limit)
        return check(problem, form)

    monkeypatch.setattr(sdpstart, "check", recording)
    run("check sample.dat-s --time-limit 1000")
    assert limits == pytest.approx([500, 1000], rel=0.05)


def test_warnings_are_single_lines(run):
    Path("short.dat-s").write_text("2\n1\n1\n1 0\n1 1 1 1 1\n")
    assert re.fullmatch(r"sdpstart: warning: short.dat-s: .*\n", run("check short.dat-s").err)


@pytest.mark.skipif(os.name != "posix", reason="needs odd file names")
def test_file_names_stay_text(run):
    pytest.importorskip("matplotlib")
    name = os.fsdecode(b"$\\x{$ \x1b[2J\n\xff.dat-s")
    shutil.copy("sample.dat-s", name)
    done = run("check --plot p.svg --out r.json", name)
    assert (done.code, done.err) == (0, "")
    assert done.out.startswith(r"$\x{$ \x1b[2J\n\udcff.dat-s: strictly_feasible")
    assert "<svg" in Path("p.svg").read_text()
    assert run("verify sample.dat-s r.json").code == 0


def test_plot_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "needs matplotlib" in run("check sample.dat-s --plot p.png").err


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
def test_csdp_finishes_from_the_checked_pair(run):
    assert run("check sample.dat-s --csdp-start start").code == 0
    output = subprocess.check_output(["csdp", "sample.dat-s", "solution", "start"], text=True)
    x = [float(word) for word in Path("start").read_text().splitlines()[0].split()]
    assert float(re.search(r"Iter: +0 .*Dobj: +(\S+)", output)[1]) == pytest.approx(sum(x))
    assert float(re.search(r"Dual objective value: (\S+)", output)[1]) == pytest.approx(5)


def test_no_start_without_two_interiors(run):
    done = run("check lmi_infeasible.dat-s --csdp-start start")
    assert done.code == 1
    assert "start is not written" in done.err
    assert not Path("start").exists()


def test_filtinf1_has_no_interior(run):
    done = run("check --form equality --json --time-limit 60", shared("sedumi/filtinf1.mat.gz"))
    assert done.json[0]["status"] in ("infeasible", "boundary_feasible")
