#!/usr/bin/env python3
"""Runs the Snakemake workflow locally, and compares its table with that of the built-in sweep."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas
from command import PROJECT, fixture, program, run


def main() -> None:
    workflow = PROJECT / "scripts/workflow"
    with tempfile.TemporaryDirectory() as scratch:
        settings = [f"program={program()}", f"models={json.dumps([str(fixture('toggle'))])}"]
        flags = ["-s", workflow / "Snakefile", "--configfile", workflow / "toggle.yaml"]
        snakemake = [sys.executable, "-m", "snakemake", "--cores=2", "--quiet=all"]
        subprocess.run(
            [*snakemake, *map(str, flags), "--config", *settings], cwd=scratch, check=True
        )
        table = Path(scratch, "sweep.csv")
        sweep = ["--set", "IPTG=0,20,100", "--set", "kd=0.005,0.0075", "--window", 1e-4]
        run(fixture("toggle"), *sweep, "--no-export", "--csv", table)
        merged, built_in = (
            pandas.read_csv(path, dtype=str)
            for path in (Path(scratch, "results/merged.csv"), table)
        )
    pandas.testing.assert_frame_equal(merged.drop(columns="model"), built_in, check_exact=True)
    print(f"the {len(merged)} rows are equal")


if __name__ == "__main__":
    main()
