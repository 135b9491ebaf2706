#!/usr/bin/env python3
"""Drives every solver and each costly kind of input with a small budget.

A run must keep within its memory and its time, and its bounds must hold the known value. Ten times
the input may cost fifteen times as much. Usage: stress.py [PART OF A CASE'S NAME ...]
"""

import csv
import fcntl
import json
import math
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import small_models
from command import PROJECT, Json, fixture, print_table, program
from small_models import Model

MEGABYTES, SECONDS = 50, 2.0
MOST_GROWTH = 15
# A shorter time is mostly the start of the process.
LEAST_SECONDS = 0.05
POISSON = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/distrib/poisson">p</csymbol>'
NO_LOCKS = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"


@dataclass
class Case:
    name: str
    model: str | Path
    flags: list[str]
    # An interval that holds the first result.
    truth: tuple[float, float] | None = None
    # The least number of results with bounds.
    answers: int = 0
    statuses: tuple[int, ...] = (0, 4)
    # Shell commands that come first.
    setup: str = ""


@dataclass
class Run:
    status: int
    report: Json
    seconds: float
    megabytes: float


def exactly(value: float) -> tuple[float, float]:
    return value * (1 - 1e-9), value * (1 + 1e-9)


def doses(count: int) -> Case:
    events = [(f"time >= {at}", {"X": "X + 1"}) for at in range(1, count + 1)]
    model = Model({"X": 0}, [("X ->", "0.5*X")], events=events)
    gone = math.prod(-math.expm1(-0.5 * (age + 0.5)) for age in range(count))
    return Case("doses", model.text(), ["-p", f"P=? [ F={count}.5 X=0 ]"], exactly(gone))


def pieces(count: int, are_added: bool = False) -> Case:
    """Births at a rate that is 1, 2 and 0 in turn, each for one unit of time."""
    steps = range(1, count + 1)
    inner = [f"{at % 3} if {at - 1} <= time and time < {at} else 0" for at in steps]
    inner = [small_models.math(step).split(">", 1)[1].removesuffix("</math>") for step in inner]
    listed = "".join(step.split("<otherwise>")[0].removeprefix("<piecewise>") for step in inner)
    law = f"<piecewise>{listed}<otherwise><cn>0</cn></otherwise></piecewise>"
    law = f"<apply><plus/>{''.join(inner)}</apply>" if are_added else law
    text = Model({"X": 0}, [("-> X", "LAW"), ("X ->", "X")]).text().replace("<ci>LAW</ci>", law)
    mean = sum(at % 3 * -math.expm1(-1) * math.exp(at - count) for at in steps)
    name = "pulses that are added" if are_added else "pieces"
    return Case(name, text, ["-p", f"P=? [ F={count} X=0 ]"], exactly(math.exp(-mean)))


def points(count: int, *flags: str) -> Case:
    sweep = f"IPTG={','.join(str(100 * at / count) for at in range(count))}"
    return Case(
        "points", fixture("toggle"), ["--set", sweep, *flags], exactly(0.01309858951), count
    )


def parameters(count: int) -> Case:
    rates = {f"k{at}": 2 / count for at in range(count)}
    model = Model({"X": 0}, [*(("-> X", name) for name in rates), ("X ->", "X")], rates)
    flags = ["-p", "P=? [ F=1 X=0 ]", "--sensitivity"]
    return Case("parameters", model.text(), flags, exactly(math.exp(2 * math.expm1(-1))))


def textbook() -> Iterator[Case]:
    with (PROJECT / "fixtures/textbook/QUESTIONS.tsv").open() as table:
        for name, question, low, high, *_ in list(csv.reader(table, delimiter="\t"))[1:]:
            model, flags = PROJECT / "fixtures/textbook" / name, ["-p", question]
            yield Case(name, model, [*flags, "--window", "1e-7"], (float(low), float(high)))


def cases() -> Iterator[Case]:
    names = [f"X{at}" for at in range(6)]
    decays = [(f"{name} ->", name) for name in names]
    product = "*".join(names[:4])

    def genes(birth: str, events: list[tuple[str, dict[str, str]]] | None = None) -> str:
        births = [(f"-> {name}", f"{at + 1}*{birth}") for at, name in enumerate(names)]
        model = Model(dict.fromkeys(names, 0), births + decays, events=events or [])
        return model.text().replace("<poisson/>", POISSON)

    crowded = ["-p", f"P=? [ F=3 {product}>3000000 ]"]
    yield from (doses(1000), doses(5000), pieces(3000), pieces(3000, are_added=True))
    yield Case("a plain chain", genes("20"), crowded)
    yield Case("the indicator", genes("20"), [*crowded, "--tol", "1e-12"])
    yield Case("a steady state", genes("20"), ["-p", f"S=? [ {product}>3000000 ]"])
    yield Case(
        "a nested question", genes("20"), ["-p", f"P=? [ F<=1 P>0.5 [ F<=1 {product}>9e5 ] ]"]
    )
    yield Case("derivatives", genes("k"), [*crowded, "--set", "k=20", "--sensitivity=k"])
    yield Case("rates that vary", genes("20*(1 + sin(time))"), crowded)
    yield Case("phases", genes("(1 + sin(time))"), [*crowded, "--phases", "1000", "-o", "out"])
    redrawn = {name: "poisson(30)" for name in names[:2]}
    yield Case("draws on time", genes("20", [("time >= 1", redrawn)]), crowded)
    yield Case("draws on the state", genes("20", [("X2 > 3", redrawn)]), crowded)
    joint = ["--distribution", ",".join(names), "--time", "3", "--step", "0.1"]
    yield Case("a distribution", genes("20"), joint)
    yield Case(
        "simulated distributions", genes("2"), [*joint, "--no-solve", "--simulate", "1000000"]
    )
    stiff = [("A -> B", "1e9*A"), ("B -> A", "1e9*B"), ("B ->", "B")]
    text, rare = Model({"A": 66, "B": 0}, stiff).text(), exactly((-math.expm1(-0.5)) ** 66)
    yield Case("matrix squaring", text, ["-p", "P=? [ F<=1 A+B=0 ]"], (rare[0] / 2, rare[1] * 2))
    text = Model({"X": 1}, [("X -> X + X", "X")]).text()
    yield Case("a count that doubles", text, ["--moments", "--time", "40"])
    yield points(40, "--window", "1e-12")
    text = Model({"X": 0}, [("-> X", "k")], {"k": 1}).text()
    flags = ["-p", "P=? [ F=1 X=0 ]", "--set", "k=1,2,-1"]
    yield Case("a bad point", text, flags, exactly(math.exp(-1)), 2, (1,))
    toggle, glitch = fixture("toggle"), exactly(0.01309858951)
    full = "trap '' XFSZ; ulimit -f 40;"
    yield Case("a full disk", toggle, ["-o", "out"], glitch, 1, (1,), full)
    yield Case("a locked folder", toggle, ["-o", "locked"], glitch, 1, (1,))
    yield Case("many threads", toggle, ["--threads", "64"], glitch, 1, (0,), "ulimit -v 600000;")
    yield from textbook()


def run(case: Case, folder: Path, budget: list[str]) -> Run:
    """From a fresh process, as a child's peak memory starts at that of its parent."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run_here, (case, folder, budget))


def run_here(case: Case, folder: Path, budget: list[str]) -> Run:
    model = case.model
    if isinstance(model, str):
        (model := folder / "m.xml").write_text(str(case.model))
    words = [program(), str(model), *case.flags, *budget, "--json", "--quiet"]
    words += [] if "-o" in words else ["--no-export"]
    start = time.monotonic()
    shell = ["sh", "-c", f'{case.setup} exec "$@"', "sh", *words]
    with subprocess.Popen(
        shell, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as job:
        text = job.stdout.read() if job.stdout else b""
        _, status, usage = os.wait4(job.pid, 0)
    seconds, code = time.monotonic() - start, os.waitstatus_to_exitcode(status)
    report = {key: own for key, own in json.loads(text or "{}").items() if "distrib" not in key}
    return Run(code, report, seconds, usage.ru_maxrss / 1024)


def faults(case: Case, done: Run) -> Iterator[str]:
    bounded = [result for result in done.report.get("results", []) if "lower" in result]
    if done.status not in case.statuses:
        yield f"status {done.status}"
    if (
        sum(float(result["upper"]) - float(result["lower"]) < 1 for result in bounded)
        < case.answers
    ):
        yield "too few answers"
    if case.truth and bounded and bounded[0].get("kind") == "bounds":
        lower, upper = (float(bounded[0][side]) for side in ("lower", "upper"))
        if lower > case.truth[1] or upper < case.truth[0]:
            yield "WRONG BOUNDS"


def within_budget(case: Case, folder: Path) -> list[str]:
    done = run(case, folder, ["--max-memory", f"{MEGABYTES}M", "--timeout", str(SECONDS)])
    found = list(faults(case, done))
    found += ["memory"] * (done.megabytes > 1.25 * MEGABYTES + 30)
    # Writing a thousand sets of files comes on top.
    found += ["time"] * (done.seconds > 1.1 * SECONDS + 1 and "files" not in done.report)
    used = [f"{done.megabytes:.0f}", f"{done.seconds:.2f}", done.report.get("stopped", "")]
    return [case.name, *used, ", ".join(found)]


def in_proportion(make: Callable[[int], Case], count: int, folder: Path) -> list[str]:
    few, many = (run(make(size), folder, []) for size in (count, 10 * count))
    ratios = [many.seconds / max(few.seconds, LEAST_SECONDS), many.megabytes / few.megabytes]
    found = [*faults(make(10 * count), many), *["growth"] * (max(ratios) > MOST_GROWTH)]
    return [
        f"{10 * count} {make.__name__}",
        *(f"{ratio:.1f}" for ratio in ratios),
        ", ".join(found),
    ]


def recovers_with_no_lock(folder: Path) -> bool:
    """A run is killed as it writes, where `flock` fails. The next must clear what it left."""
    (folder / "no_locks.c").write_text(NO_LOCKS)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", "no_locks.so", "no_locks.c"], cwd=folder, check=True
    )
    for limit in ("ulimit -c 0; ulimit -f 40;", ""):
        setup = f"export LD_PRELOAD={folder}/no_locks.so; {limit}"
        run(Case("", fixture("toggle"), ["-o", "unlocked"], setup=setup), folder, [])
    return sorted(path.suffix for path in (folder / "unlocked").iterdir()) == [
        ".csl",
        ".lab",
        ".sta",
        ".tra",
    ]


def main() -> None:
    def is_wanted(name: str) -> bool:
        return any(part in name for part in sys.argv[1:] or [""])

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "locked").mkdir()
        fcntl.flock(os.open(folder / "locked", os.O_RDONLY), fcntl.LOCK_EX)
        rows = [within_budget(case, folder) for case in cases() if is_wanted(case.name)]
        if is_wanted("no lock") and shutil.which("cc"):
            rows.append(["no lock", "", "", "", "" if recovers_with_no_lock(folder) else "litter"])
        print_table([f"with {MEGABYTES} MB and {SECONDS} s", "MB", "s", "stopped", "faults"], rows)
        sizes: list[tuple[Callable[[int], Case], int]] = [
            (doses, 500),
            (pieces, 300),
            (points, 20),
            (parameters, 100),
        ]
        growths = [
            in_proportion(*size, folder) for size in sizes if is_wanted(f"more {size[0].__name__}")
        ]
        print_table(["over a tenth as many", "time", "memory", "faults"], growths)
    sys.exit(any(row[-1] for row in rows + growths))


if __name__ == "__main__":
    main()
