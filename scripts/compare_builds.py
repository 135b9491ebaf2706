#!/usr/bin/env python3
"""Checks that a change which should alter no behaviour alters no byte.

Runs an earlier build and this one on the fixtures and the textbook models, and compares what they
print, their exit statuses and every file that they write.
"""

import argparse
import csv
import hashlib
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from command import PROJECT, program

FIXTURES = PROJECT / "fixtures"
# The default follows the memory that is free, which may differ between the two runs.
MEMORY = ["--max-memory", "8G"]
# Without a limit, this model runs until the memory is full.
LIMITS = {"lotka_volterra.xml": ["--max-states", "200000"]}
FLIPS = "-p 'P=? [ F<=2100 LacI<20 & TetR>40 ]'"
# Each takes a way through the code that the plain questions do not.
COMMANDS = [
    "toggle.xml --tol 1e-9 --format explicit,sm,umb,drn,srew,unbounded",
    "toggle.xml --tol 1e-5 --no-solve --format sm --undefined IPTG",
    "toggle.xml --no-solve --format unbounded",
    "toggle.xml --set IPTG=0:50:100 --step 300 --csv table.csv --plot plot.svg",
    "toggle.xml --set IPTG=100 --time 600 --distribution LacI,TetR --plot plot.png",
    "toggle.xml --simulate 500 --seed 1 --max-states 300",
    "toggle.xml --simulate 500 --no-solve --no-export",
    "toggle.xml --max-states 300",
    "toggle.xml --max-states 300 --simulate 0",
    f"toggle.xml {FLIPS} --sensitivity",
    f"toggle_induced.xml {FLIPS} --keep-all --max-states 5000",
    f"toggle.xml --props {shlex.quote(str(PROJECT / 'prism-props/toggle.csl'))}",
    f"isomer.xml --props {shlex.quote(str(PROJECT / 'prism-props/isomer.csl'))}",
    "birth_death.xml -p 'R{\"X\"}=? [ I=10 ]' -p 'S=? [ X>=15 ]' -p 'R{\"X\"}=? [ F X=20 ]'",
    "birth_death.xml -p 'P=? [ F<=5 P>=0.3 [ F<=5 X>9 ] ]' -p 'P=? [ F<=9 X>40 ]'",
    "birth_death.xml -p 'P=? [ F<=10 X>=8 ]' --sensitivity --rel-window 1e-6",
    "plasmid.xml -p 'P=? [ F<=2 P>=12 ]' --no-export",
    "plasmid.xml -p 'P=? [ F<=2 P>=12 ]' --lump --format sm",
    "textbook/hog1p.xml -p 'P=? [ F=180 N>=10 ]' --phases 5",
    "textbook/hog1p.xml -p 'P=? [ F=20 N>=1 ]' --sensitivity --no-export",
    "textbook/sir.xml --time 10 --step 5 --moments --no-export",
    "textbook/two_stage.xml -p 'S=? [ P>=1300 ]' --no-export",
]


def cases() -> list[list[str]]:
    """The arguments of each run. The first is a path in the fixtures."""
    found = [shlex.split(command) for command in COMMANDS]
    for path in sorted(FIXTURES.glob("*.xml")):
        found += [[path.name, "--describe"], [path.name, "--time", "5", "--step", "1", "--moments"]]
    for table in ("meaning/EXPECTED.tsv", "textbook/QUESTIONS.tsv"):
        for row in csv.DictReader((FIXTURES / table).read_text().splitlines(), delimiter="\t"):
            model = str(Path(table).with_name(row["file"]))
            found.append([model, "-p", row["property"], *LIMITS.get(row["file"], [])])
    return found


def outputs(build: str, case: list[str]) -> dict[str, object]:
    """All that one run leaves behind, by name."""
    found: dict[str, object] = {}
    # The summary rounds its numbers, but the textbook models take too long to run twice.
    for form in [["--json"]] if case[0].startswith("textbook") else [["--json"], []]:
        with tempfile.TemporaryDirectory() as folder:
            words = [build, str(FIXTURES / case[0]), *case[1:], *form, *MEMORY]
            done = subprocess.run(words, cwd=folder, capture_output=True, check=False)
            if done.returncode not in (0, 1, 4):
                sys.exit(f"{shlex.join(words)} exited with {done.returncode}")
            found["the JSON" if form else "the summary"] = done.stdout, done.stderr, done.returncode
            for path in filter(Path.is_file, Path(folder).rglob("*")):
                found[str(path.relative_to(folder))] = hashlib.sha256(path.read_bytes()).digest()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="the earlier build")
    earlier, compared, faults = str(parser.parse_args().earlier.resolve()), 0, 0
    for case in cases():
        before, after = outputs(earlier, case), outputs(program(), case)
        names = sorted(before.keys() | after.keys())
        changed = [name for name in names if before.get(name) != after.get(name)]
        if changed:
            print(f"{shlex.join(case)} differs in {', '.join(changed)}", flush=True)
        compared, faults = compared + len(names), faults + len(changed)
    print(f"{len(cases())} commands and {compared} outputs compared, {faults} differ")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
