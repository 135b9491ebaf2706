#!/usr/bin/env python3
"""Plants one fault at a time in a copy of the project, and requires the tests to catch each."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from command import PROJECT

# The file under src/, the text to replace, and what replaces it.
FAULTS = [
    ("solve/bounds.rs", "yes + self.lost + self.error", "yes + self.error"),
    ("solve/bounds.rs", "yes + self.lost + self.error", "yes + self.lost"),
    ("solve/bounds.rs", "yes * less - self.norm_error", "yes * less + self.norm_error"),
    ("solve/transient/poisson.rs", "pair.1 > UPPER_SHARE * tail", "pair.1 > 1e-6"),
    ("solve/matrix/tiles.rs", "old * (rate - exit)", "old * (rate - 0.999999 * exit)"),
    ("solve/transient/generator.rs", "chain([&Role::Lost])", "chain([&Role::No])"),
    ("solve/query/forward.rs", "self.absorbed.lost += stranded;", ""),
    ("solve/query/truth.rs", "goal && is_due", "goal && (is_due || hold)"),
    ("solve/query/backward/stretches.rs", "Lost && self.side == 1", "Lost && self.side == 2"),
    ("solve/matrix/graph.rs", "None => Role::No", "None => Role::Yes"),
    ("solve/longrun/elimination.rs", "leak += multiplier * factor.leak;", "leak += factor.leak;"),
    ("solve/query/steady/mod.rs", "None => lost += mass", "None => lost += 0.0 * mass"),
    (
        "solve/transient/chebyshev/mod.rs",
        "(unavoidable + residual, signals.flows)",
        "(0.0, signals.flows)",
    ),
    ("solve/transient/squaring.rs", "for _ in 0..doublings", "for _ in 1..doublings"),
    ("solve/query/fast_states.rs", "rate * onward / self", "0.99 * rate * onward / self"),
    ("solve/transient/implicit/krylov.rs", "error += (stride.time", "error += 0.0 * (stride.time"),
    ("solve/transient/implicit/mod.rs", "norm_error = point.error", "norm_error = 0.0"),
    ("solve/transient/generator.rs", "self.exit_rates[at] >= 0.0", "self.exit_rates[at] >= -9.0"),
    ("solve/matrix/lines.rs", "+ rate * values[l]", "+ 1.001 * rate * values[l]"),
    ("solve/projection/fixed.rs", "error: absorbed.error + lost", "error: absorbed.error"),
    ("solve/projection/sliding/control.rs", "error += lost + rounding", "error += rounding"),
    ("solve/projection/sliding/step.rs", "scalars.at_least * mass", "scalars.exactly * mass"),
    ("solve/varying/mod.rs", "+= stepped.norm_error +", "+= 0.0 * stepped.norm_error +"),
    (
        "solve/longrun/drift/means.rs",
        "{ height + speed * span }",
        "{ height + 0.1 * speed * span }",
    ),
    (
        "solve/sensitivity/stretch.rs",
        "weight / rate * mass[from]",
        "0.999 * weight / rate * mass[from]",
    ),
    ("network/reduce/lump/partition.rs", "<= ROUNDING * least.abs()", "<= 0.01 * least.abs()"),
    ("solve/sensitivity/implicit.rs", "self.shift * mass[from]", "0.99 * self.shift * mass[from]"),
    ("solve/affine/propagator.rs", "|at| map[(at, from)]", "|at| map[(from, at)]"),
    ("solve/affine/network.rs", "*need <= 1.0 &&", "*need <= 2.0 &&"),
    ("infer/likelihood/counting.rs", "+ rows * absolute", "+ 0.0 * rows * absolute"),
    ("chain/expand.rs", "self.rate_id(a + b)", "self.rate_id(a.max(b))"),
    ("export/table.rs", "to_sink += rate", "to_sink = rate"),
    ("export/properties/queries.rs", '& !\\"sink\\")', "& true)"),
    ("export/formats/explicit.rs", "state == table.sink()", "state > table.sink()"),
    ("export/place/folder.rs", " && !is_input(name)", ""),
]
# A fault may keep a solver from ever ending, which fails its test after this many seconds. The
# slowest test needs far less, or the run with no fault says so.
TEST_SECONDS = 180


def passes(copy: Path, tests: list[str]) -> bool:
    """Light optimisation without debug information keeps each rebuild short."""
    environment = {name: value for name, value in os.environ.items() if name != "PRISM"}
    environment.update(CARGO_PROFILE_DEV_OPT_LEVEL="1", CARGO_PROFILE_DEV_DEBUG="false")
    environment.pop("SBML2PRISM_DATA", None)
    environment.setdefault("CARGO_TARGET_DIR", str(PROJECT / "target/faults"))

    def call(*words: str) -> bool:
        line = ["cargo", "nextest", "run", "--test=it", *(tests or ["--lib"]), *words]
        done = subprocess.run(line, cwd=copy, env=environment, capture_output=True, check=False)
        return done.returncode == 0

    if not call("--no-run"):
        sys.exit("the copy does not compile, or cargo-nextest is not installed")
    return call("--max-fail=1:immediate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="plant only in files whose path has one of these")
    parser.add_argument(
        "--tests", nargs="+", default=[], help="run only the tests in tests/it/ with these names"
    )
    asked = parser.parse_args()
    chosen = [fault for fault in FAULTS if any(part in fault[0] for part in asked.parts or [""])]
    if not chosen:
        sys.exit("no fault is in such a file")
    for name, right, _ in chosen:
        path = PROJECT / "src" / name
        if not path.exists() or right not in path.read_text():
            sys.exit(f"{name} no longer has `{right}`")
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "project")
        ignored = shutil.ignore_patterns("target", ".git", "corpus")
        shutil.copytree(PROJECT, copy, ignore=ignored, copy_function=shutil.copy)
        (copy / ".config").mkdir()
        limit = f'slow-timeout = {{ period = "{TEST_SECONDS}s", terminate-after = 1 }}'
        (copy / ".config/nextest.toml").write_text(f"[profile.default]\n{limit}\n")
        if not passes(copy, asked.tests):
            sys.exit("the tests fail with no fault planted")
        for name, right, wrong in chosen:
            path = copy / "src" / name
            original = path.read_text()
            path.write_text(original.replace(right, wrong, 1))
            is_missed = passes(copy, asked.tests)
            path.write_text(original)
            missed += is_missed
            print(
                "MISSED" if is_missed else "caught", name, wrong or f"without {right}", flush=True
            )
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
