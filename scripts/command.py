"""Finding and running the sbml2prism command, for the other scripts."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
Json = dict[str, Any]


def program() -> str:
    """$SBML2PRISM, else the checkout's release build, else the command on the PATH."""
    for candidate in (os.environ.get("SBML2PRISM"), PROJECT / "target/release/sbml2prism"):
        if candidate and Path(candidate).is_file():
            return str(Path(candidate).resolve())
    return shutil.which("sbml2prism") or sys.exit("build it first: cargo build --release")


def fixture(name: str) -> Path:
    return PROJECT / "fixtures" / f"{name}.xml"


def run(*arguments: object, allowed: tuple[int, ...] = (0,)) -> Json:
    """The JSON report. Any exit status that is not allowed ends the script."""
    words = [program(), *map(str, arguments), "--json", "--quiet"]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode not in allowed:
        sys.exit(f"{' '.join(words)} exited with {done.returncode}\n{done.stderr}")
    report: Json = json.loads(done.stdout)
    return report


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """As Markdown."""
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)
