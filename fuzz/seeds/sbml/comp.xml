<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" level="3" version="1" c:required="true">
<model id="top"><listOfCompartments><compartment id="v" size="1"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="v" initialAmount="2"><c:listOfReplacedElements><c:replacedElement c:submodelRef="a" c:portRef="p" c:conversionFactor="f"/></c:listOfReplacedElements></species></listOfSpecies>
<listOfParameters><parameter id="f" value="2"/><parameter id="g"><c:replacedBy c:submodelRef="a" c:idRef="b"><c:sBaseRef c:metaIdRef="q"/></c:replacedBy></parameter></listOfParameters>
<c:listOfSubmodels><c:submodel c:id="a" c:modelRef="mid" c:timeConversionFactor="f" c:extentConversionFactor="f"><c:listOfDeletions><c:deletion c:id="d" c:idRef="u"/></c:listOfDeletions></c:submodel></c:listOfSubmodels></model>
<c:listOfModelDefinitions><c:modelDefinition id="mid"><listOfCompartments><compartment id="v" size="1"/></listOfCompartments>
<listOfSpecies><species id="Y" compartment="v" initialConcentration="1"/></listOfSpecies><listOfParameters><parameter id="u" value="1"/></listOfParameters>
<listOfReactions><reaction id="r" reversible="true"><listOfProducts><speciesReference id="n" species="Y" stoichiometry="1"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><root/><degree><cn type="rational">3<sep/>2</cn></degree><cn type="e-notation">1<sep/>2</cn></apply></math></kineticLaw></reaction></listOfReactions>
<c:listOfSubmodels><c:submodel c:id="b" c:modelRef="low"/></c:listOfSubmodels><c:listOfPorts><c:port c:id="p" c:idRef="Y"/></c:listOfPorts></c:modelDefinition>
<c:modelDefinition id="low"><listOfParameters><parameter metaid="q" id="w"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="w"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><log/><logbase><pi/></logbase><infinity/></apply></math></initialAssignment></listOfInitialAssignments></c:modelDefinition></c:listOfModelDefinitions></sbml>
