"""The manual page, run as it stands."""

import re
from pathlib import Path
from typing import Any

from models import PROJECT


def test_the_page_runs_and_its_fit_recovers_the_parameters() -> None:
    page: dict[str, Any] = {}
    for block in re.findall(r"```python\n(.*?)```", (PROJECT / "docs/python.md").read_text(), re.S):
        exec(block, page)
    assert Path("mrna.png").stat().st_size > 1000 and Path("fit.png").stat().st_size > 1000

    fit = page["fit"]
    assert fit.converged and not fit.warnings and fit.log_likelihood.kind == "bounds"
    for name, value in {"k_on": 0.5, "k_off": 0.8, "k_make": 40, "boost": 2}.items():
        assert abs(fit.values[name] - value) < 3 * fit.errors[name] < 0.3 * value
