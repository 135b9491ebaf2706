#!/usr/bin/env python3
"""Prints the toggle switch and birth-death results beside those of the paper."""

from command import fixture, print_table, run

# Neupane et al.: the threshold, the states, and the lower and upper bound.
PUBLISHED = {
    100: [
        (1e-5, 6171, 0.990640972, 0.991838990),
        (1e-6, 7394, 0.991705919, 0.991794344),
        (1e-7, 8623, 0.991781737, 0.991789578),
        (1e-9, 11394, 0.991788952, 0.991789012),
    ],
    0: [
        (1e-5, 2703, 0.011892475, 0.016356430),
        (1e-6, 3489, 0.013076325, 0.013578975),
        (1e-7, 4306, 0.013097869, 0.013166728),
        (1e-9, 6697, 0.013098588, 0.013098761),
    ],
}
WINDOWS = {100: 6e-8, 0: 1.7e-7}


def ours(iptg: int, flag: str, value: float) -> list[str]:
    report = run(fixture("toggle"), "--set", f"IPTG={iptg}", flag, value, "--no-export")
    result = report["results"][0]
    bounds = f"{result['lower']:.10f}, {result['upper']:.10f}"
    return [str(iptg), f"`{flag} {value:g}`", str(report["chain"]["states"]), bounds]


def main() -> None:
    rows = []
    for iptg, published in PUBLISHED.items():
        for tol, states, lower, upper in published:
            rows.append([*ours(iptg, "--tol", tol), str(states), f"{lower:.9f}, {upper:.9f}"])
        rows.append([*ours(iptg, "--window", WINDOWS[iptg]), "", ""])
    print_table(["IPTG", "option", "states", "bounds", "paper's states", "paper's bounds"], rows)
    states = run(fixture("birth_death"), "--tol", 1e-9, "--no-export")["chain"]["states"]
    print(f"Birth-death at `--tol 1e-9` has {states - 1} states and the sink; the paper has 28.")


if __name__ == "__main__":
    main()
