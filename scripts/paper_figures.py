#!/usr/bin/env python3
"""Redraws the paper's toggle switch and birth-death results with sbml2prism's own plots."""

import argparse
from pathlib import Path

from command import fixture, run

FIGURES = {
    "toggle-failure-coarse": ("toggle", "--tol 1e-5 --step 30"),
    "toggle-failure-fine": ("toggle", "--tol 1e-9 --step 30"),
    "toggle-response": ("toggle", "--set IPTG=100 --tol 1e-9 --step 30"),
    "toggle-distribution": ("toggle", "--set IPTG=100 --time 600 --distribution LacI,TetR"),
    "toggle-induced": ("toggle_induced", "--time 25000 --step 100 --moments=LacI,TetR"),
    "birth-death": ("birth_death", "--tol 1e-9 --time 50 --step 10 --distribution X"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("figures"))
    parser.add_argument("--format", choices=["svg", "png"], default="svg")
    options = parser.parse_args()
    for name, (model, flags) in FIGURES.items():
        path = options.folder / f"{name}.{options.format}"
        run(fixture(model), *flags.split(), "--no-export", "--plot", path)
        print(path)


if __name__ == "__main__":
    main()
