"""Make or mend `.venv`, and add the extras of pyproject.toml that a command needs."""

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
RECORD = VENV / "installed.json"  # there only after an install has finished
MARK = VENV / "made-by-make"  # there from the start, so that a half-made one is known as ours


def lowest() -> str:
    """Constraints that hold every dependency at its declared lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = sum(project["optional-dependencies"].values(), project["dependencies"])
    bounds = (re.match(r"([\w-]+)>=([\d.]+)(,|$)", requirement) for requirement in wanted)
    return "\n".join(sorted({f"{bound[1]}=={bound[2]}" for bound in bounds if bound}))


def contents() -> set[str]:
    """Each package and command. Their versions are left out, so that one may be tried by hand."""
    places = "lib/*/site-packages/*", "Lib/site-packages/*", f"{PYTHON.parent.name}/*"
    found = (path for place in places for path in VENV.glob(place))
    return {path.name for path in found if not re.search(r"-info$|^__|-[0-9]", path.name)}


def intact(origin: list[str]) -> dict[str, Any] | None:
    """The record of the last install, unless the environment has moved, changed or broken since."""
    try:
        record = json.loads(RECORD.read_text(encoding="utf-8"))
        subprocess.run([PYTHON, "-c", "import ssl"], check=True, capture_output=True)
        return (
            record if record["origin"] == origin and {*record["contents"]} <= contents() else None
        )
    except (OSError, ValueError, KeyError, subprocess.CalledProcessError):
        return None


def is_ours() -> bool:
    """Whether `.venv` may be replaced. Earlier releases left no mark, but only a record."""
    if VENV.is_symlink() or VENV.is_file():
        return False
    if not VENV.exists() or MARK.exists() or not any(VENV.iterdir()):
        return True
    try:
        return {"origin", "digest"} <= set(json.loads(RECORD.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return False


def empty_but_for_the_mark() -> None:
    """The mark stays throughout, since the deleting too may be interrupted."""
    VENV.mkdir(exist_ok=True)
    MARK.touch()
    for path in set(VENV.iterdir()) - {MARK}:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def prepare(extras: list[str], pins: str) -> None:
    if not is_ours():
        raise SystemExit(
            f"{VENV} was not made by make, so it has been left alone. Move it (mv .venv ../my-venv)"
            " or delete it, and run make again. To use an environment of your own, follow"
            ' "Without make" in docs/installing.md.'
        )
    record = intact(origin := [str(ROOT), sys.version, pins])
    pinned = (ROOT / "constraints.txt").read_text(encoding="utf-8")
    constraints = {"pinned": pinned, "lowest": lowest(), "newest": ""}[pins]
    declared = (ROOT / "pyproject.toml").read_bytes() + constraints.encode()
    digest = hashlib.sha256(declared).hexdigest()
    if record and record["digest"] == digest and set(extras) <= set(record["extras"]):
        return
    if record:
        extras = sorted({*extras, *record["extras"]})
        MARK.touch()
        RECORD.unlink()
    else:
        print(f"Making .venv afresh, with Python {sys.version.split()[0]}", flush=True)
        base = os.path.realpath(sys.executable)  # which may be a link inside .venv
        empty_but_for_the_mark()
        subprocess.run([base, "-m", "venv", VENV], check=True)
    (limits := VENV / "constraints.txt").write_text(constraints, encoding="utf-8")
    # Bytecode for every module would add 200 MB, and Python writes what it needs on first use.
    install = [str(PYTHON), "-m", "pip", "install", "--no-compile", "--constraint", str(limits)]
    subprocess.run([*install, "--editable", f".[{','.join(extras)}]"], cwd=ROOT, check=True)
    record = {"origin": origin, "digest": digest, "extras": extras, "contents": sorted(contents())}
    RECORD.write_text(json.dumps(record), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="+")
    parser.add_argument("--pins", choices=["pinned", "lowest", "newest"], default="pinned")
    arguments = parser.parse_args()
    try:
        prepare(arguments.extras, arguments.pins)
    except subprocess.CalledProcessError:
        sys.exit("The install failed, for the reason above. The next run will start afresh.")
