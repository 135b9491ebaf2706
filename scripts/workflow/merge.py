"""Merges the JSON reports of the workflow's jobs."""

import csv
import json
from pathlib import Path
from typing import Any

COLUMNS = ["property", "name", "lower", "upper", "verdict", "kind", "stopped"]


def cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write(reports: list[tuple[str, Path]], json_path: Path, csv_path: Path) -> None:
    """Each entry of the merged lists also names its model, and says if its job was stopped."""
    merged: dict[str, Any] = {"schema": 1}
    for model, path in reports:
        report = json.loads(path.read_text(encoding="utf-8"))
        origin = {"model": model} | {key: report[key] for key in ["stopped"] if key in report}
        for key in ("results", "moments", "distributions"):
            for entry in report.get(key, []):
                merged.setdefault(key, []).append(origin | entry)
    json_path.write_text(json.dumps(merged, indent=2) + "\n", encoding="utf-8")
    results = merged.get("results", [])
    names = list(dict.fromkeys(name for result in results for name in result.get("set", {})))
    columns = [column for column in COLUMNS if any(column in result for result in results)]
    with csv_path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(map(cell, ["model", *names, *columns]))
        for result in results:
            values = [result["set"][name] for name in names]
            table.writerow(map(cell, [result["model"], *values, *map(result.get, columns)]))
