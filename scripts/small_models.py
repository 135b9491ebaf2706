"""Small SBML models from a few words, for the checks of the exported files."""

import ast
from dataclasses import dataclass, field

OPERATORS = {
    ast.Add: "plus",
    ast.Sub: "minus",
    ast.Mult: "times",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.And: "and",
    ast.Or: "or",
    ast.Eq: "eq",
    ast.Lt: "lt",
    ast.LtE: "leq",
    ast.Gt: "gt",
    ast.GtE: "geq",
}
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def applied(operator: str, operands: list[ast.expr]) -> str:
    return f"<apply><{operator}/>{''.join(map(element, operands))}</apply>"


def element(node: ast.expr) -> str:
    match node:
        case ast.Constant(value):
            return f"<cn>{value!r}</cn>"
        case ast.Name(name):
            return TIME if name == "time" else f"<ci>{name}</ci>"
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
            return applied(OPERATORS[type(op)], [left, right])
        case ast.BoolOp(op, values):
            return applied(OPERATORS[type(op)], values)
        case ast.Call(ast.Name(name), operands):
            return applied(name, operands)
        case ast.IfExp(test, value, otherwise):
            piece = f"<piece>{element(value)}{element(test)}</piece>"
            return f"<piecewise>{piece}<otherwise>{element(otherwise)}</otherwise></piecewise>"
    raise ValueError(ast.dump(node))


def math(formula: str) -> str:
    """MathML for a formula in Python's syntax, in which `log` has the base 10."""
    content = element(ast.parse(formula, mode="eval").body)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def listed(kind: str, elements: list[str]) -> str:
    return f"<listOf{kind}>{''.join(elements)}</listOf{kind}>\n" if elements else ""


@dataclass
class Model:
    """Reactions are like `("x + x -> y", "k*x*(x - 1)")`, and are called r1, r2 and so on."""

    species: dict[str, float]
    reactions: list[tuple[str, str]]
    parameters: dict[str, float] = field(default_factory=dict)
    rules: dict[str, str] = field(default_factory=dict)
    starts: dict[str, str] = field(default_factory=dict)
    # Each is a trigger and its assignments. An earlier one has the higher priority.
    events: list[tuple[str, dict[str, str]]] = field(default_factory=list)
    # Whether a trigger that holds at time 0 fires then.
    fires_at_once: bool = True
    # Without it, a species in math is its count.
    volume: float | None = None

    def text(self) -> str:
        only_counts = "true" if self.volume is None else "false"
        species = [
            f'<species id="{name}" compartment="cell" initialAmount="{amount}" constant="false"'
            f' hasOnlySubstanceUnits="{only_counts}" boundaryCondition="false"/>'
            for name, amount in self.species.items()
        ]
        parameters = [
            f'<parameter id="{name}" value="{value}" constant="false"/>'
            for name, value in (self.parameters | dict.fromkeys(self.rules, 0)).items()
        ]
        starts = [
            f'<initialAssignment symbol="{name}">{math(value)}</initialAssignment>'
            for name, value in self.starts.items()
        ]
        rules = [
            f'<assignmentRule variable="{name}">{math(value)}</assignmentRule>'
            for name, value in self.rules.items()
        ]
        cell = f'<compartment id="cell" size="{self.volume or 1}" constant="true"/>'
        lists = {
            "Compartments": [cell],
            "Species": species,
            "Parameters": parameters,
            "InitialAssignments": starts,
            "Rules": rules,
            "Reactions": [reaction(at, *parts) for at, parts in enumerate(self.reactions, 1)],
            "Events": [
                event(at, *parts, self.fires_at_once) for at, parts in enumerate(self.events, 1)
            ],
        }
        head = '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
        body = "".join(listed(kind, elements) for kind, elements in lists.items())
        return f'{head}\n<model id="m">\n{body}</model>\n</sbml>\n'


def reaction(number: int, equation: str, law: str) -> str:
    def side(terms: str) -> list[str]:
        names = terms.replace("+", " ").split()
        return [
            f'<speciesReference species="{n}" stoichiometry="1" constant="true"/>' for n in names
        ]

    taken, made = map(side, equation.split("->"))
    parts = listed("Reactants", taken) + listed("Products", made)
    law = f"<kineticLaw>{math(law)}</kineticLaw>"
    return f'<reaction id="r{number}" reversible="false">{parts}{law}</reaction>'


def event(number: int, trigger: str, assignments: dict[str, str], fires_at_once: bool) -> str:
    assigned = [
        f'<eventAssignment variable="{name}">{math(value)}</eventAssignment>'
        for name, value in assignments.items()
    ]
    return (
        f'<event id="e{number}" useValuesFromTriggerTime="{str(number % 2 == 0).lower()}">'
        f'<trigger initialValue="{str(not fires_at_once).lower()}" persistent="true">'
        f"{math(trigger)}</trigger>"
        f"<priority>{math(str(100_000 - number))}</priority>"
        f"{listed('EventAssignments', assigned)}</event>"
    )
