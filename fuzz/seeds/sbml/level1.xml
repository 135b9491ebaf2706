<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">
<listOfCompartments><compartment name="c" volume="2"/></listOfCompartments>
<listOfSpecies><species name="X" compartment="c" initialAmount="4"/></listOfSpecies>
<listOfParameters><parameter name="k"/></listOfParameters>
<listOfRules><parameterRule name="k" formula="X/3"/></listOfRules>
<listOfReactions><reaction name="r"><listOfReactants><speciesReference species="X" stoichiometry="4" denominator="2"/></listOfReactants>
<kineticLaw formula="c*(k*X - b)"><listOfParameters><parameter name="b" value="1"/></listOfParameters></kineticLaw></reaction></listOfReactions>
</model></sbml>
