"""Each call of the module, and the command that the wheel installs."""

import gzip
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from models import BIRTH_DEATH, GLITCH, TOGGLE, load, sbml
from scipy.sparse.linalg import expm_multiply
from scipy.stats import poisson

import sbml2prism
from sbml2prism._messages import in_keywords
from sbml2prism._options import Options


def command(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    program = Path(sys.executable).with_name("sbml2prism")
    return subprocess.run([program, *arguments], capture_output=True, text=True)


def mean(time: float) -> float:
    return float(4 * (1 - np.exp(-time)))


def test_every_kind_of_source_gives_the_same_proven_result_and_no_file() -> None:
    text = TOGGLE.read_text()
    sources: list[Path | str | bytes] = [TOGGLE, str(TOGGLE), text, text.encode()]
    for source in [*sources, gzip.compress(text.encode())]:
        result = pickle.loads(pickle.dumps(sbml2prism.load(source))).check(window=1e-6)
        assert result.kind == "bounds" and result.upper - result.lower <= 1e-6
        assert result.lower - 1e-11 <= GLITCH <= result.upper + 1e-11
    assert "probability  between 0.013098" in repr(result) and not os.listdir()


def test_a_model_in_prisms_language_is_read_from_text_or_a_path() -> None:
    text = "ctmc const double k; module m x : int; [] true -> k : (x'=x+1); endmodule"
    Path("births.sm").write_text(text)
    sources: list[Path | str | bytes] = [text, text.encode(), "births.sm", Path("births.sm")]
    for source in sources:
        result = sbml2prism.load(source, set={"k": 2}).check("P=? [ F<=1 x>=3 ]", window=1e-9)
        assert result.lower is not None and result.upper is not None
        assert result.lower - 1e-12 <= poisson.sf(2, 2) <= result.upper + 1e-12


def test_sweeps_courses_verdicts_and_simulations() -> None:
    model = sbml2prism.load(sbml(BIRTH_DEATH), window=1e-9)
    swept = model.check("P>0.1 [ F=2 X=0 ]", set={"k": np.array([1.0, 4.0])}, step=1, simulate=500)
    assert [(r.set, r.verdict) for r in swept] == [({"k": 1}, True), ({"k": 4}, False)]
    expected = [[time, *[np.exp(-mean(time))] * 2] for time in range(3)]
    np.testing.assert_allclose(swept[1].course, expected, atol=2e-9)
    assert swept[1].simulation.runs == 500 and swept[1].simulation.method == "direct"
    assert swept[1].simulated_course[:, 0].tolist() == [0, 1, 2]


def test_distributions_and_moments_come_in_the_order_of_their_times() -> None:
    model, times = load(BIRTH_DEATH + "; => Y; 1; Y = 0"), [2.5, 0.0, 0.1 + 0.2, 2.5]
    d, m = model.distribution(["X", "Y"], times), model.moments(["Y", "X"], times=times)
    x, y = np.indices(d.p.shape[1:])
    for at, time in enumerate(times):
        truth = poisson.pmf(x, mean(time)) * poisson.pmf(y, time)
        assert np.all(d.p[at] <= truth + 1e-13) and np.all(truth <= d.p[at] + d.lost[at] + 1e-13)
        np.testing.assert_allclose([m.mean[at], m.sd[at] ** 2], [[time, mean(time)]] * 2, atol=1e-4)
    assert d.lost.max() <= 1e-6 and "X, Y" in repr(d) and "±" in repr(m)
    assert list(model.moments(time=2, step=1).times) == [0, 1, 2]


def test_scipy_gets_the_same_distribution_from_the_chain() -> None:
    chain = load(BIRTH_DEATH).chain(tol=1e-12)
    generator = chain.generator
    assert chain.species == ["X"] and generator.shape[0] == len(chain.states) + 1
    assert np.abs(generator.sum(axis=1)).max() < 1e-12 and generator[[-1]].nnz == 0
    p = expm_multiply(2 * generator.T, chain.initial)
    np.testing.assert_allclose(p[:-1], poisson.pmf(chain.states[:, 0], mean(2)), atol=1e-9)
    with pytest.raises(sbml2prism.Error, match="changes at time 3"):
        load(BIRTH_DEATH + "; at (time >= 3): k = 1").chain()


def test_export_writes_what_the_command_writes() -> None:
    files = sbml2prism.load(TOGGLE).export("ours", format=["explicit", "sm"], tol=1e-4)
    assert command(TOGGLE, "-o", "theirs", "--format=explicit,sm", "--tol=1e-4").returncode == 0
    assert sorted(file.name for file in files) == sorted(os.listdir("theirs"))
    assert all(file.read_bytes() == Path("theirs", file.name).read_bytes() for file in files)


def test_errors_and_notes_are_those_of_the_command() -> None:
    model, property = sbml2prism.load(TOGGLE), "P=? [ F<=1 Nope>1 ]"
    with pytest.raises(sbml2prism.Error) as raised:
        model.check(property)
    refused = command(TOGGLE, "-p", property)
    assert refused.returncode == 1 and f"error: {raised.value}\n" in in_keywords(refused.stderr)
    with pytest.raises(sbml2prism.Error, match="missing.xml"):
        sbml2prism.load("missing.xml")
    with pytest.raises(sbml2prism.Error, match="^window= cannot be -1"):
        model.check(window=-1)
    with pytest.raises(TypeError, match="did you mean 'window'"):
        model.check(windo=1)  # type: ignore[call-overload]
    with pytest.warns(sbml2prism.ModelWarning, match="stopped early") as notes:
        assert model.check(max_states=20).stopped == "max-states"
    assert notes[0].filename == __file__


def test_every_option_of_the_command_is_a_keyword() -> None:
    flags = set(re.findall(r"^ +(?:-., )?--([a-z-]+)", command("--help").stdout, re.M))
    by_other_means = "property set out moments distribution describe json verbose"
    others = {"help", "version", "man", "completions", *by_other_means.split()}
    assert flags - others == {name.replace("_", "-") for name in Options.__annotations__}


def test_another_thread_runs_meanwhile_and_ctrl_c_stops_the_work() -> None:
    model = load(BIRTH_DEATH)
    # A job that a shell starts in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        # Days of work.
        model.check("P=? [ F=100 X=0 ]", simulate=10**11, no_solve=True)
    assert model.check("P>0.5 [ F<=9 X>0 ]").verdict
