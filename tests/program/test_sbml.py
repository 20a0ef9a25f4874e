"""SBML models that are written here, against closed forms."""

import json
import sys

import libsbml
import numpy as np
import pytest
from isoflow import InputError, Solver, from_sbml


class Model:
    def __init__(self, path, **values):
        self.path, self.document = path / "model.xml", libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2, Constant=False)
        for name, value in values.items():
            self.add("Parameter", Id=name, Value=value, Constant=False)

    def add(self, kind, parent=None, **attributes):
        element = getattr(parent or self.model, f"create{kind}")()
        for key, value in attributes.items():
            is_math = key == "Math"
            getattr(element, f"set{key}")(
                libsbml.parseL3FormulaWithModel(value, self.model) if is_math else value
            )
        return element

    def species(self, name, concentration, **more):
        flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        self.add(
            "Species",
            Id=name,
            Compartment="cell",
            InitialConcentration=concentration,
            **flags | more,
        )

    def reaction(self, name, reactant, product, law, count=1, **local):
        reaction = self.add("Reaction", Id=name, Reversible=False)
        self.add("Reactant", reaction, Species=reactant, Stoichiometry=1, Constant=True)
        self.add("Product", reaction, Species=product, Stoichiometry=count, Constant=True)
        kinetics = self.add("KineticLaw", reaction, Math=law)
        for key, value in local.items():
            self.add("LocalParameter", kinetics, Id=key, Value=value)

    def event(self, name, trigger, sets, persistent=True, initial=True, early=True, **formulas):
        event = self.add("Event", Id=name, UseValuesFromTriggerTime=early)
        self.add("Trigger", event, Math=trigger, Persistent=persistent, InitialValue=initial)
        for kind, formula in formulas.items():
            self.add(kind, event, Math=formula)
        for variable, formula in sets.items():
            self.add("EventAssignment", event, Variable=variable, Math=formula)

    def write(self):
        libsbml.writeSBMLToFile(self.document, str(self.path))
        return self.path

    def solve(self, end, values=None):
        time = {"end": end, "outputs": end + 1}
        return Solver(from_sbml(self.write()) | {"time": time})(values)


def test_reactions_in_a_growing_compartment_with_ids_that_are_ours(tmp_path):
    model = Model(tmp_path, half_life=1, sin=0)
    model.add("Parameter", Id="factor", Value=10, Constant=True)
    model.species("t", 3)
    model.species("gamma", 0, ConversionFactor="factor")
    model.add("FunctionDefinition", Id="law", Math="lambda(a, b, a*b)")
    model.reaction("decay", "t", "gamma", "law(sin*scale, t)*cell", 2, scale=1)
    model.add("InitialAssignment", Symbol="sin", Math="ln(2)/half_life")
    model.add("RateRule", Variable="cell", Math="1")
    result = model.solve(2, {"half_life": [1, 2]})
    left, size = 6 * 0.5 ** (result.times / [[1], [2]]), 2 + result.times
    assert result.series("t") == pytest.approx(left / size)
    assert result.series("gamma") == pytest.approx(20 * (6 - left) / size)
    assert result.series("decay") == pytest.approx(left * np.log(2) / [[1], [2]])


def test_a_concentration_is_set_in_the_compartment_as_it_was(tmp_path):
    model = Model(tmp_path)
    for name in ("ruled", "free", "left"):
        model.species(name, 1)
    for name in ("ruled", "left"):
        model.add("RateRule", Variable=name, Math="1")
    model.event("shrink", "time >= 1", {"ruled": "3", "cell": "0.5", "free": "3"})
    result = model.solve(2)
    assert [result[name][0] for name in ("ruled", "free", "left")] == pytest.approx([13, 12, 9])


def test_rules_and_delays(tmp_path):
    model = Model(tmp_path, x=1, root=1, echo=0, steps=0)
    model.add("RateRule", Variable="x", Math="1")
    model.add("InitialAssignment", Symbol="x", Math="4 + time")
    model.add("AlgebraicRule", Math="root^2 - x")
    model.add("AssignmentRule", Variable="echo", Math="delay(2*x, 1.5)")
    model.add(
        "AssignmentRule", Variable="steps", Math="piecewise(1, time < 1, rateOf(x) + rem(-7, 4))"
    )
    result = model.solve(3)
    assert result.series("root")[0] == pytest.approx(np.sqrt([4, 5, 6, 7]))
    assert result.series("echo")[0] == pytest.approx([5, 7, 9, 11])
    assert list(result.series("steps")[0]) == [1, -2, -2, -2]


def test_a_delay_reaches_before_the_start(tmp_path):
    model = Model(tmp_path, x=3, wave=0, echo=0, pace=0)
    model.add("RateRule", Variable="x", Math="x")
    model.add("InitialAssignment", Symbol="wave", Math="2 + sin(time)")
    model.add("AssignmentRule", Variable="echo", Math="delay(wave, 1.5)")
    model.add("AssignmentRule", Variable="pace", Math="delay(rateOf(x), 1)")
    result = model.solve(2)
    assert result.series("echo")[0] == pytest.approx(2 + np.sin([-1.5, -0.5, 0]))
    assert result.series("pace")[0] == pytest.approx([0, 3, 3 * np.e])


def test_triggers_cascades_priorities_and_delays(tmp_path):
    model = Model(tmp_path, first=0, strict=0, a=1, chain=0, late=0, dropped=0, clock=0)
    model.add("RateRule", Variable="clock", Math="1")
    model.event("at_start", "time >= 0", {"first": "1"}, initial=False)
    model.event("not_at_start", "time >= 0", {"first": "2"})
    model.event("after", "time > 1", {"strict": "1"})
    model.event("add", "time >= 2", {"a": "a + 1"}, early=False, Priority="1")
    model.event("double", "time >= 2 && first == 1", {"a": "3*a"}, early=False, Priority="2")
    model.event("follow", "a > 2 && a < 4", {"chain": "a"})
    model.event("tick", "clock > 0.7", {"clock": "0"})
    model.event("echo", "clock > 0.5", {"late": "time"}, Delay="2")
    model.event("brief", "clock > 0.5", {"dropped": "1"}, persistent=False, Delay="0.3")
    result = model.solve(4)
    expected = {
        "first": [1] * 5,
        "strict": [0, 0, 1, 1, 1],
        "a": [1, 1, 4, 4, 4],
        "dropped": [0] * 5,
    }
    expected |= {"chain": [0, 0, 3, 3, 3], "late": [0, 0, 0, 0.5, 1.9]}
    for name, values in expected.items():
        assert result.series(name)[0] == pytest.approx(values), name
    assert result.events["t"][result.events["event"] == "tick"] == pytest.approx(
        0.7 * np.arange(1, 6)
    )


def test_what_is_not_supported_is_refused_by_name(tmp_path):
    model = Model(tmp_path, x=1)
    model.add("Reaction", Id="lawless", Reversible=False)
    with pytest.raises(InputError, match="the reaction lawless, which has no kinetic law"):
        from_sbml(model.write())
    model = Model(tmp_path, x=1)
    model.add("Parameter", Id="unknown", Constant=True)
    model.add("RateRule", Variable="x", Math="unknown")
    with pytest.raises(InputError, match="unknown has no value"):
        from_sbml(model.write())
    model = Model(tmp_path, x=1)
    for name in ("one", "two"):
        model.event(name, "time > 1", {"x": "2*x"}, Priority="1")
    with pytest.raises(InputError, match="the random order of one and two"):
        from_sbml(model.write())
    model.path.write_text(model.path.read_text().replace("<times/>", "<divide/><cn>3</cn>"))
    with pytest.raises(InputError, match="eventAssignment has too few operands, or too many"):
        from_sbml(model.path)
    model.path.write_text(model.path.read_text().replace('version="2"', 'version="-1"'))
    with pytest.raises(InputError, match="the level and version 3.-1"):
        from_sbml(model.path)
    model.path.write_text("<sbml")
    with pytest.raises(InputError, match="model.xml: line"):
        from_sbml(model.path)


def test_the_command_prints_an_experiment(isoflow, monkeypatch):
    model = Model(isoflow.folder, x=1)
    model.add("RateRule", Variable="x", Math="-x")
    monkeypatch.setenv("ISOFLOW_PYTHON", sys.executable)
    experiment = json.loads(isoflow.call("import", model.write()).stdout)
    assert isoflow.run(experiment, "--set=time.end=1").array("final")[0] == pytest.approx(
        np.exp([-1])
    )
    assert "no such file" in isoflow.call("import", "other.xml", status=2).stderr
