"""How `make` gets a working environment. pip is left out, so nothing is fetched."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import environment
import kernels
from pages import ROOT


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Prepares a .venv in an empty folder, and says which steps that took."""
    folder, steps = tmp_path / ".venv", []
    python = folder / environment.PYTHON.relative_to(environment.VENV)
    paths = dict(VENV=folder, PYTHON=python, RECORD=folder / "record", MARK=folder / "mark")
    for name, path in paths.items():
        monkeypatch.setattr(environment, name, path)
    real_run = subprocess.run

    def run(command, **options):
        if "pip" in command:
            steps.append(command[-1])
            if "fails" in command[-1]:
                raise subprocess.CalledProcessError(1, command)
            (next(folder.rglob("site-packages")) / "numpy").mkdir(exist_ok=True)
        elif "venv" in command:
            steps.append("afresh")
            real_run([*command, "--without-pip"], **options)
        else:
            real_run(command, **options)

    def prepare(*extras, pins="pinned"):
        steps.clear()
        environment.prepare(list(extras), pins)
        return steps

    monkeypatch.setattr(subprocess, "run", run)
    return prepare


def test_an_environment_is_kept_and_grows_as_commands_need(prepare):
    assert prepare("site") == ["afresh", ".[site]"]
    assert prepare("site") == []
    assert prepare("dev") == [".[dev,site]"]
    assert prepare("site") == []
    assert prepare("site", pins="newest") == ["afresh", ".[site]"]


@pytest.mark.parametrize("fault", ["no Python", "no package", "no record", "half made"])
def test_a_broken_environment_is_made_afresh(prepare, fault):
    prepare("site")
    if fault == "half made":
        with pytest.raises(subprocess.CalledProcessError):
            prepare("fails")
    elif fault == "no package":
        next(environment.VENV.rglob("numpy")).rmdir()
    else:
        (environment.PYTHON if fault == "no Python" else environment.RECORD).unlink()
    assert prepare("site") == ["afresh", ".[site]"]


@pytest.mark.parametrize("kind", ["environment", "link", "file"])
def test_a_venv_that_make_did_not_make_is_left_alone(prepare, tmp_path, kind):
    theirs = tmp_path / ("elsewhere" if kind == "link" else ".venv")
    if kind == "file":
        work = theirs
    else:
        subprocess.run([sys.executable, "-m", "venv", theirs], check=True)
        work = theirs / "work.txt"
    if kind == "link":
        environment.VENV.symlink_to(theirs)
    work.write_text("mine")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(SystemExit, match="not made by make.*Move it"):
        prepare("site")
    assert set(tmp_path.rglob("*")) == before and work.read_text() == "mine"


def test_an_environment_of_an_earlier_release_is_still_ours(prepare):
    prepare("site")
    environment.MARK.unlink()
    with pytest.raises(subprocess.CalledProcessError):
        prepare("fails")
    assert prepare("site") == ["afresh", ".[site]"]


def test_the_lowest_pins_are_the_declared_bounds():
    assert {"matplotlib==3.10", "jupyter-book==1.0.4"} <= set(environment.lowest().split())


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_an_old_python_is_told_so_before_anything_is_made(tmp_path):
    old = tmp_path / "python"
    old.write_text('#!/bin/sh\n[ "$1" = -V ] && echo Python 3.10.13\n')
    old.chmod(0o755)
    command = ["make", "--no-print-directory", "-f", ROOT / "Makefile", "book", f"PYTHON={old}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (line,) = (done.stdout + done.stderr).splitlines()
    assert done.returncode and "3.11 or later is needed" in line and "3.10.13" in line
    assert list(tmp_path.iterdir()) == [old]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a clone")
def test_git_on_windows_keeps_our_line_endings(tmp_path):
    export = ["checkout-index", f"--prefix={tmp_path}/", ".ci/run", "Makefile", "book/intro.ipynb"]
    subprocess.run(["git", "-c", "core.autocrlf=true", *export], cwd=ROOT, check=True)
    assert [b"\r" in Path(tmp_path, name).read_bytes() for name in export[2:]] == [False] * 3


def test_notebooks_can_be_run_one_at_a_time(monkeypatch):
    monkeypatch.setenv("REPMEAS_JOBS", "1")
    assert kernels.jobs() == 1
    monkeypatch.setenv("REPMEAS_JOBS", "")
    monkeypatch.setattr(sys, "platform", "darwin")
    assert kernels.jobs() == 1
    monkeypatch.setenv("REPMEAS_JOBS", "0")
    with pytest.raises(SystemExit, match="JOBS must be"):
        kernels.jobs()
