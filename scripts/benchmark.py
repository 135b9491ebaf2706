#!/usr/bin/env python3
"""Runs sbml2prism beside STAMINA, PRISM and Storm, whichever are installed, and prints ratios.

$STAMINA and $PRISM are the full paths of their launchers, and Storm is the stormpy package.
$EARLIER is an earlier build of sbml2prism to compare with.
$SBML2PRISM_DATA is a folder whose cases/ has the Circuit0x8E models. Needs Linux or macOS.
"""

import argparse
import csv
import importlib.util
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from command import PROJECT, Json, fixture, print_table, program

SMALL = ["010to100_G0", "100to010_G0", "011to000_G1", "111to100_G0"]
LARGE = ["000to011_G1", "011to101_G1", "101to011_G1", "010to111_G0"]
# Seconds. A run that does not reach its target counts as this long.
TIMEOUT = 20
# A 99% interval reaches this many standard errors to each side.
STANDARD_ERRORS = 2.576
# A run that is shorter than this many seconds is repeated, and its median taken.
SHORT = 0.5
TEXTBOOK = PROJECT / "fixtures/textbook"
# No method reaches its target, so only its own question is asked.
UNSOLVED = "lotka_volterra"
WITH_SIGNAL = ["sir", "two_stage", "heat_shock", "large_birth_death"]


@dataclass
class Run:
    seconds: float
    # With those of the processes that it started.
    cpu_seconds: float
    peak_bytes: int
    output: str
    log: str

    @property
    def report(self) -> Json:
        report: Json = json.loads(self.output)
        return report

    def stage(self, name: str) -> float:
        """The seconds that the last run of a stage took, by the log of -v."""
        return float(re.findall(rf"{name} took ([\d.]+) s", self.log)[-1])


def measure(*words: object, folder: str | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        child = subprocess.Popen(list(map(str, words)), stdout=output, stderr=log, cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        log.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        run = Run(seconds, usage.ru_utime + usage.ru_stime, peak, output.read(), log.read())
    if os.waitstatus_to_exitcode(status) not in (0, 4):
        sys.exit(f"{words} failed:\n{run.log}")
    return run


def median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def ours(*arguments: object, repeats: int = 1) -> Run:
    return median([measure(program(), *arguments, "--json", "-v") for _ in range(repeats)])


def circuit(name: str) -> list[object]:
    model = Path(os.environ["SBML2PRISM_DATA"], "cases", f"Circuit0x8E_{name}_10_10.xml")
    return [model, "-p", f"P=? [ F<=1000 YFP_protein{'>=' if name.endswith('0') else '<='}30 ]"]


def storm_seconds(question: list[object]) -> float | None:
    """For both bounds on our chain, without loading it."""
    if not importlib.util.find_spec("stormpy"):
        return None
    with tempfile.TemporaryDirectory() as out:
        result = ours(*question, "--format", "drn", "-o", out).report["results"][0]
        run = measure(sys.executable, PROJECT / "scripts/storm.py", next(Path(out).glob("*.drn")))
    values, seconds = json.loads(run.output.splitlines()[-1])
    if any(abs(value - result[name.split("_")[-1]]) > 1e-5 for name, value in values.items()):
        sys.exit(f"Storm disagrees: {values} against {result}")
    return float(seconds)


def ratio(theirs: float | None, seconds: float) -> list[str]:
    return [f"{theirs:.3g}", f"{theirs / seconds:.3g}"] if theirs else ["not installed", ""]


def against_stamina() -> None:
    if "STAMINA" not in os.environ:
        print("STAMINA is not installed.\n")
        return
    question = circuit(SMALL[0])
    model = Path(str(question[0])).with_suffix(".sm").resolve()
    # STAMINA writes files into its working folder.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "glitch.csl").write_text("P=? [ true U[0,1000] (YFP_protein>=30) ]\n")
        theirs = measure(os.environ["STAMINA"], model, "glitch.csl", folder=folder)
    lower, upper = map(float, re.findall(r"Probability M\w+: ([\d.E-]+)", theirs.output))
    run = ours(*question, "--window", upper - lower, "--no-export", repeats=9)
    states = [re.findall(r"States: +(\d+)", theirs.output)[-1], run.report["chain"]["states"]]
    rows = [
        [name, str(count), f"{r.peak_bytes / 1e6:.0f}", *ratio(r.seconds, run.seconds)]
        for name, count, r in zip(["STAMINA", "sbml2prism"], states, [theirs, run], strict=True)
    ]
    print_table([f"window {upper - lower:.2g}", "states", "MB", "seconds", "ratio"], rows)


def against_solvers() -> None:
    chains: dict[str, list[object]] = {
        "toggle": [fixture("toggle"), "--tol", 1e-9, "--set", "IPTG=100"],
        SMALL[0]: [*circuit(SMALL[0]), "--window", 5e-5],
    }
    rows = []
    for name, question in chains.items():
        with tempfile.TemporaryDirectory() as out:
            run = ours(*question, "-o", out, repeats=9)
            megabytes = sum(path.stat().st_size for path in Path(out).iterdir()) / 1e6
        solve, states = run.stage("solving"), str(run.report["chain"]["states"])
        row = [name, states, f"{solve:.3g}", *ratio(storm_seconds(question), solve)]
        speed = f"{megabytes / run.stage('writing'):.0f}"
        rows.append([*row, f"{run.seconds:.3g}", speed])
    header = ["chain", "states", "solve, s", "Storm, s", "ratio", "whole run, s"]
    print_table([*header, "export, MB/s"], rows)


def prism_engines() -> None:
    """The CPU time of each engine in one process, beside the choice and its forecast."""
    if "PRISM" not in os.environ:
        print("PRISM is not installed.\n")
        return
    toggle, sir = fixture("toggle"), PROJECT / "fixtures/textbook/sir.xml"
    chains: dict[str, list[object]] = {
        "birth and death": [fixture("birth_death"), "-p", "P=? [ F<=10 X>=8 ]"],
        "toggle": [toggle],
        "toggle, tol 1e-9": [toggle, "--tol", 1e-9],
        "SIR, cut short": [sir, "-p", "P=? [ F=40 S<=200 ]", "--max-states", 10_000],
        "circuit, 4,000 states": [*circuit(SMALL[0]), "--max-states", 4_000],
        "circuit, 8,000 states": [*circuit(SMALL[0]), "--max-states", 8_000],
    }
    rows = []
    for name, question in chains.items():
        words = [*question, "--no-export", "--simulate", 0, "--threads", 1]
        alone, run = ours(*words), ours(*words, "--run-prism")
        chosen = run.report["results"][0]["prism"]["engine"]
        other = "sparse" if chosen == "explicit" else "explicit"
        runs = {chosen: run, other: ours(*words, "--run-prism", "--prism-arg", f"-{other}")}
        row = [name, str(run.report["chain"]["transitions"]), chosen]
        for engine in ("explicit", "sparse"):
            count, unit = re.findall(r"forecast (\d+) (second|minute)", runs[engine].log)[0]
            row += [f"{runs[engine].cpu_seconds - alone.cpu_seconds:.1f}"]
            row += [str(int(count) * (60 if unit == "minute" else 1))]
        rows.append([*row, f"{alone.cpu_seconds:.2g}"])
        print(*rows[-1], file=sys.stderr)
    header = ["chain", "transitions", "chosen", "explicit, s", "forecast", "sparse, s", "forecast"]
    print_table([*header, "sbml2prism, s"], rows)


def circuits(names: list[str]) -> None:
    rows = []
    for name in names:
        question = [*circuit(name), "--window", 1e-3]
        # In turns, so that a slow spell of the machine falls on both.
        runs = [ours(*question, "--no-export", "--threads", count) for count in (1, 2) * 3]
        one, two = median(runs[0::2]), median(runs[1::2])
        states, result = two.report["chain"]["states"], two.report["results"][0]
        row = [name, str(states), f"{result['lower']:.5f}, {result['upper']:.5f}"]
        row += [f"{two.seconds:.3g}", f"{one.seconds / two.seconds:.2f}"]
        storm = storm_seconds(question)
        row += [f"{two.peak_bytes / states:.0f}", *ratio(storm, two.seconds)]
        rows.append([*row, ratio(storm, two.stage("solving"))[1]])
    header = ["circuit", "states", "bounds", "seconds", "2 threads over 1", "bytes a state"]
    print_table([*header, "Storm, s", "over our run", "over our solve"], rows)


def in_turns(programs: list[object], question: list[object]) -> list[Run]:
    """One run of each program, so that a slow spell of the machine falls on all of them."""
    words = [*question, "--no-export", "--json", "-v"]
    runs = [[measure(command, *words)] for command in programs]
    for _ in range(4):
        for command, own in zip(programs, runs, strict=True):
            own.extend([measure(command, *words)] if own[0].seconds < SHORT else [])
    return [median(own) for own in runs]


def simulator_seconds(question: list[object], chance: float, window: float) -> float:
    """For a 99% interval as narrow as `window`, calculated from the speed of a few runs."""
    runs = 2
    while (run := ours(*question, "--no-solve", "--no-export", "--simulate", runs)).seconds < SHORT:
        runs *= 4
    return run.seconds / runs * chance * (1 - chance) * (2 * STANDARD_ERRORS / window) ** 2


@dataclass
class Textbook:
    """A row of QUESTIONS.tsv, with the time and the first species of its question."""

    name: str
    property: str
    truth: tuple[float, float]
    time: str
    species: str

    def file(self) -> Path:
        return TEXTBOOK / f"{self.name}.xml"


def textbook_cases() -> list[Textbook]:
    rows = csv.DictReader((TEXTBOOK / "QUESTIONS.tsv").read_text().splitlines(), delimiter="\t")
    return [
        Textbook(
            Path(row["file"]).stem,
            row["property"],
            (float(row["truth_from"]), float(row["truth_to"])),
            *re.findall(r"F<?=(\d+) (\w+)", row["property"])[0],
        )
        for row in rows
    ]


def seconds_to_target(run: Run) -> float:
    return TIMEOUT if "stopped" in run.report else run.seconds


def timed(*question: object) -> Run:
    return in_turns([program()], [*question, "--simulate", 0, "--timeout", TIMEOUT])[0]


def kinds() -> None:
    """A probability, a mean and a distribution at one time."""
    rows = []
    for case in (case for case in textbook_cases() if case.name != UNSOLVED):
        runs = [
            timed(case.file(), "-p", case.property.replace("F<=", "F=")),
            timed(case.file(), "-p", f'R{{"{case.species}"}}=? [ I={case.time} ]'),
            timed(
                case.file(), f"--distribution={case.species}", "--time", case.time, "--window", 1e-3
            ),
        ]
        chance, mean, distribution = map(seconds_to_target, runs)
        row = [case.name, f"{chance:.3g}", *ratio(mean, chance), *ratio(distribution, chance)]
        rows.append([*row, f"{max(run.peak_bytes for run in runs) / 1e6:.0f}"])
        print(*rows[-1], file=sys.stderr)
    header = ["model", "probability, s", "mean, s", "ratio", "distribution, s", "ratio", "most MB"]
    print_table(header, rows)


def signals() -> None:
    """Each rate in turn is multiplied by 1 + sin(2 pi time/T)/2, with the T of the question."""
    rows = []
    for case in (case for case in textbook_cases() if case.name in WITH_SIGNAL):
        clock = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
        angle = f"<apply><times/><cn>{2 / float(case.time)}</cn><pi/>{clock}</apply>"
        sine = f"<apply><times/><cn>0.5</cn><apply><sin/>{angle}</apply></apply>"
        signal = f"<apply><plus/><cn>1</cn>{sine}</apply>"
        # A signal can make the answer rare, and its digits would be another question.
        question = ["-p", case.property, "--window", 1e-3]
        text, times = case.file().read_text(), []
        for law in re.finditer(r"<kineticLaw>\s*<math[^>]*>(.*?)</math>", text, re.DOTALL):
            product = f"<apply><times/>{law[1]}{signal}</apply>"
            with tempfile.TemporaryDirectory() as folder:
                model = Path(folder, "m.xml")
                model.write_text(text[: law.start(1)] + product + text[law.end(1) :])
                times.append(seconds_to_target(timed(model, *question)))
        without = seconds_to_target(timed(case.file(), *question))
        each = ", ".join(f"{seconds / without:.1f}" for seconds in times)
        rows.append([case.name, f"{without:.3g}", f"{max(times):.3g}", each])
        print(*rows[-1], file=sys.stderr)
    print_table(["model", "constant, s", "slowest with a signal, s", "ratio for each rate"], rows)


def textbook() -> None:
    rows, gains = [], []
    programs: list[object] = [program(), *filter(None, [os.environ.get("EARLIER")])]
    for case in textbook_cases():
        question: list[object] = [case.file(), "-p", case.property]
        runs = in_turns(programs, [*question, "--timeout", TIMEOUT])
        seconds = [seconds_to_target(run) for run in runs]
        result, (low, high) = runs[0].report["results"][0], case.truth
        if result["upper"] < low or high < result["lower"]:
            sys.exit(f"{case.name}: {result} misses the answer")
        row = [case.name, f"{result['lower']:.5f}, {result['upper']:.5f}"]
        row += [str(runs[0].report["statistics"]["peak_states"]), f"{runs[0].peak_bytes / 1e6:.0f}"]
        row += [f"{seconds[0]:.3g}", *ratio(seconds[1] if seconds[1:] else None, seconds[0])]
        simulated = simulator_seconds(question, low, 1e-3)
        rows.append([*row, f"{simulated:.0f}", f"{simulated / seconds[0]:.0f}"])
        gains.append(seconds[-1] / seconds[0])
        print(*rows[-1], file=sys.stderr)
    header = ["model", "bounds", "states", "MB", "seconds", "earlier, s", "ratio"]
    print_table([*header, "simulation, s", "ratio"], rows)
    print(f"The geometric mean of the gains is {statistics.geometric_mean(gains):.3g}.\n")


def against_earlier() -> None:
    """A gain on the textbook models must not cost the circuits and the rare events."""
    if "EARLIER" not in os.environ:
        print("There is no earlier build to compare with.\n")
        return
    cases = Path(os.environ["SBML2PRISM_DATA"], "cases")
    rare = ["EnzymaticFutileCycle", "SingleSpeciesProductionDegradation", "ReversibleIsomerization"]
    questions: dict[str, list[object]] = {
        "toggle": [fixture("toggle")],
        "toggle, window 6e-8": [fixture("toggle"), "--set", "IPTG=100", "--window", 6e-8],
        "toggle, tol 1e-9": [fixture("toggle"), "--set", "IPTG=100", "--tol", 1e-9],
        **{name: [cases / f"{name}.xml", "--rel-window", 1e-6] for name in rare},
        "Motility": [cases / "SimplifiedMotilityRegulation.xml", "--rel-window", 0.1],
        **{name: [*circuit(name), "--window", 1e-3] for name in SMALL + LARGE},
    }
    rows = []
    for name, question in questions.items():
        now, earlier = in_turns([program(), os.environ["EARLIER"]], question)
        rows.append([name, f"{now.seconds:.3g}", *ratio(earlier.seconds, now.seconds)])
        print(*rows[-1], file=sys.stderr)
    print_table(["case", "seconds", "earlier, s", "ratio"], rows)


def scaling() -> None:
    """The larger chain has faster states and so more steps: its time for each step grows less."""
    rows = []
    for states in (100_000, 1_000_000):
        run = ours(*circuit(LARGE[3]), "--max-states", states, "--no-export", repeats=3)
        each = run.stage("solving") / run.report["chain"]["transitions"]
        rows.append([str(states), f"{each * 1e9:.0f}"])
    print_table(["states", "ns of solving for each transition"], rows)


def reading() -> None:
    """Chains of conversions. The largest public model that we know of has 0.17 MB."""
    rows = []
    for size in (400, 4_000, 40_000):
        amount = 'compartment="c" initialAmount="1"'
        species = "".join(f'<species id="s{i}" {amount}/>\n' for i in range(size + 1))
        reactions = "".join(
            f'<reaction id="r{i}" reversible="true">'
            f'<listOfReactants><speciesReference species="s{i}"/></listOfReactants>'
            f'<listOfProducts><speciesReference species="s{i + 1}"/></listOfProducts>'
            '<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/>'
            f"<ci>s{i}</ci><ci>s{i + 1}</ci></apply></math></kineticLaw></reaction>\n"
            for i in range(size)
        )
        text = (
            '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
            '<listOfCompartments><compartment id="c" size="1"/></listOfCompartments>'
            f"<listOfSpecies>{species}</listOfSpecies>"
            f"<listOfReactions>{reactions}</listOfReactions></model></sbml>"
        )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "m.xml").write_text(text)
            run = ours(Path(folder, "m.xml"), "--describe", repeats=3)
        rows.append([f"{len(text) / 1e6:.2f}", f"{run.seconds:.3f}", f"{run.peak_bytes / 1e6:.0f}"])
    print_table(["file, MB", "seconds for `--describe`", "peak MB"], rows)


def main() -> None:
    parts = {
        "textbook": textbook,
        "kinds": kinds,
        "signals": signals,
        "earlier": against_earlier,
        "stamina": against_stamina,
        "solvers": against_solvers,
        "prism": prism_engines,
        "small": lambda: circuits(SMALL),
        "large": lambda: circuits(LARGE),
        "scaling": scaling,
        "reading": reading,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    wanted = parser.parse_args().parts or list(parts)
    if "SBML2PRISM_DATA" not in os.environ or not set(wanted) <= set(parts):
        parser.error(f"set $SBML2PRISM_DATA, and choose among {', '.join(parts)}")
    for name in wanted:
        parts[name]()


if __name__ == "__main__":
    main()
