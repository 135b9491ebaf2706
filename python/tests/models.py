"""Small models with closed forms."""

import os
from pathlib import Path

import antimony

import sbml2prism

PROJECT = Path(__file__).parents[2]
TOGGLE = PROJECT / "fixtures/toggle.xml"
DATA = os.environ.get("SBML2PRISM_DATA")
# From an independent implementation.
GLITCH = 0.01309858951

BIRTH_DEATH = "=> X; k; X => ; X; X = 0; k = 4"
TELEGRAPH = """Off => On; a*Off; On => Off; b*On; On => On + M; k*On; M => ; M
    Off = 1; On = 0; M = 0; a = 0.5; b = 0.8; k = 40"""


def sbml(text: str) -> str:
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    return str(antimony.getSBMLString(antimony.getMainModuleName()))


def load(text: str) -> sbml2prism.Model:
    return sbml2prism.load(sbml(text))
