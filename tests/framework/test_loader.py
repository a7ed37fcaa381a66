import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearwise as ww
from wearwise.problems.maintenance import Maintenance
from wearwise.spec.describing import json_schema
from wearwise.structures import Gamma, component
from wearwise.study.loader import to_document
from wearwise.study.yaml_reader import read_yaml

DESIGN = {"interval": 5.3, "threshold": 16, "quick_inspections": 5}


@pytest.fixture(scope="module")
def blade(examples):
    return (examples / "blade.yaml").read_text("utf-8")


@pytest.fixture
def faults(tmp_path):
    def of(text, **values):
        (tmp_path / "study.yaml").write_text(text, "utf-8")
        with pytest.raises(ww.InputError) as caught:
            ww.load(tmp_path / "study.yaml", values)
        return caught.value.faults

    return of


def line_of(text, piece):
    return text[: text.index(piece)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("failure_level", "failure_levle", "did you mean 'failure_level'"),
        ("model: gamma", "model: gama", "did you mean 'gamma'"),
        ("model: gamma", "modle: gamma", "did you mean 'model'"),
        ("rate: 1.147", "rate: -1", "above 0"),
        ("rate: 1.147", "rate: 1,147", "decimal comma"),
        ("rate: 1.147", "rate: '1.147'", "without quotes"),
        ("rate: 1.147", "rate: .inf", "expected a number"),
        ("rate: 1.147", "rate: true", "expected a number"),
        ("rate: 1.147", "rate: 1, scale: 1", "not both"),
        ("rate: 1.147", "rate: noise", "starts with ="),
        ("rate: 1.147", "rate: =noise - 1", "above 0"),
        ("rate: 1.147", "rate: !!python/name:os.getcwd ''", "not allowed"),
        ("rate: 1.147", "rate: 1, count: 2.9", "whole number"),
        ("cost: 440400", "cost: 440,400", "thousands"),
        ("cost: 440400", "cost: -1", "at least 0"),
        ("cost: 225000", "cost: =max(225000, noise)", "quote"),
        ("interval: =interval", "interval: =intervall", "did you mean 'interval'"),
        ("interval: =interval", "interval: 5,3", "decimal comma"),
        ("interval: =interval", "fixed_calendar: no\n    interval: 1", "true or false"),
        ("    interval: =interval", "\tinterval: =interval", "tab"),
        ("version: 1", "version:\u00a01", "non-breaking"),
        ("system:\n  components:\n    blade", "system: =1\n#", "cannot be an expression"),
        ("{real: [1, 12]}", "=1", "cannot be an expression"),
        ("[1, 12]", "[12, 1]", "12 is above 1"),
        ("[1, 12]", "[0,5, 12]", "decimal comma"),
        ("{real: [1, 12]}", "{choice: [0,5, 1,5]}", "ambiguous"),
        ("{real: [1, 12]}", "{rael: [1, 12]}", "did you mean 'real'"),
        ("{real: [1, 12]}", "{integr: [1, 12]}", "did you mean 'integer'"),
        ("{real: [1, 12]}", "{real: [1, =threshold]}", "unknown parameter 'threshold'"),
        ("{real: [1, 12]}", "{real: [0, 12], log: true}", "above 0"),
        ("  threshold: {", "  noise: {real: [1, 2]}\n  threshold: {", "both a parameter and a decision"),
        ("noise: 1.0", "noise: =2", "constant"),
        ("minimize: cost_rate", "minimize: costrate", "did you mean 'cost_rate'"),
        ("minimize: cost_rate", "minimize: total_cost", "no horizon"),
        ("minimize: cost_rate", "{minimize: cost_rate, across: mean}", "no scenarios"),
        ("algorithm: grid", "algorithm: {name: grid, point: 3}", "did you mean 'points'"),
        ("algorithm: grid", "planner: sarsop", "not sequential"),
        ("algorithm: grid", "constraints: [cost_rate]", "inequality"),
        ("algorithm: grid", "constraints: [cost_rate == 7000]", "equality"),
        ("algorithm: grid", "version: 1", "twice"),
        ("version: 1", "version: 2", "upgrade"),
        ("time: month", "tme: month", "did you mean 'time'"),
    ],
)
def test_a_fault_has_its_line_and_its_cause(blade, faults, old, new, cause):
    found = faults(blade.replace(old, new))
    assert any(cause in fault.message and fault.line == line_of(blade, old) for fault in found), found


def test_all_faults_come_at_once_in_the_order_of_the_file(blade, faults):
    changes = {
        "[1, 12]": "[12, 1]",
        "shape": "shap",
        "=noise": "=nose",
        "cost: 440400": "cost: -1",
        "cost_rate": "rate",
    }
    text = blade
    for old, new in changes.items():
        text = text.replace(old, new)
    assert [fault.line for fault in faults(text)] == [line_of(blade, old) for old in changes]


def test_set_is_checked(blade, faults):
    assert "did you mean 'noise'" in str(faults(blade, nois=1)[0])
    assert "whole number" in str(faults(blade, quick_inspections=1.5)[0])
    assert "at least 0" in str(faults(blade, noise=-1)[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(blade, examples, tmp_path, encoding, newline):
    text = blade.replace("EUR", "€")
    (tmp_path / "saved.yaml").write_bytes(text.replace("\n", newline).encode(encoding))
    saved, plain = ww.load(tmp_path / "saved.yaml"), ww.load(examples / "blade.yaml")
    assert saved.units["cost"] == "€"
    assert (saved.system, saved.problem, saved.decisions) == (plain.system, plain.problem, plain.decisions)


def test_yaml_is_version_1_2():
    document = read_yaml("{a: 1e-3, b: no, c: 010, d: 2026-01-01, e: ~, 4.0: x, f: 1:30}", "f")
    assert document.data == {"a": 0.001, "b": "no", "c": 10, "d": "2026-01-01", "e": None, "4": "x", "f": "1:30"}
    assert "twice" in read_yaml("4: a\n'4': b", "f").faults[0].message
    assert read_yaml("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}", "f").data["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 5000, "limit of 40"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)), "500,000"),
        ("a0: &a0 []\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(60)), "limit of 40"),
        ("a: &a [*a]", "anchor"),
        ("#" * 5_000_001, "5 MB"),
        ("", "empty"),
        ("a: 1\n---\nb: 2", "second document"),
    ],
    ids=range(7),
)
def test_limits(faults, text, cause):
    assert cause in faults(text)[0].message


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_study_loads_or_is_refused(examples, tmp_path_factory, data):
    path = data.draw(st.sampled_from(sorted(set(examples.glob("*.yaml")) - {examples / "redundancy.yaml"})))
    study = read_yaml(path.read_text("utf-8"), "").data
    holder, key = study, data.draw(st.sampled_from(list(study)))
    while isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 4)):
        holder = holder[key]
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
    holder[key] = data.draw(st.sampled_from([None, -1, 0, 2.5, True, "x", "=1", "=x", "=", [], [1], {}, {"a": 1}]))
    file = tmp_path_factory.getbasetemp() / "damaged.json"
    file.write_text(json.dumps(study))
    try:
        assert isinstance(ww.load(file), ww.Study)
    except ww.InputError as error:
        assert all(fault.line for fault in error.faults)


def test_python_and_yaml_are_one_model(examples):
    by_hand = ww.Study(
        title="Crack growth in an offshore wind turbine blade",
        units={"time": "month", "cost": "EUR", "wear": "cm"},
        parameters={"noise": 1.0},
        decisions={"interval": ww.Real(1, 12), "threshold": ww.Real(10, 19.5), "quick_inspections": ww.Integer(0, 12)},
        system=component("blade", Gamma(shape=0.542, rate=1.147, failure_level=20)),
        problem=Maintenance(
            inspection={
                "interval": ww.expr("interval"),
                "stages": [
                    {"noise": "=noise", "cost": 2000, "count": "=quick_inspections"},
                    {"noise": 0, "cost": 3000},
                ],
            },
            preventive={"threshold": "=threshold", "cost": 225000},
            corrective={"cost": 440400},
        ),
        objectives=[ww.minimize("cost_rate")],
        algorithm="grid",
    )
    assert by_hand == ww.load(examples / "blade.yaml")
    with pytest.raises(ww.InputError, match="rate: expected a number above 0"):
        Gamma(shape=1, rate=-1, failure_level=1)


def test_every_example_fits_the_schema_and_survives_json(examples, tmp_path):
    schema = json_schema(ww.Study)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in examples.glob("*.yaml"):
        data = read_yaml(path.read_text("utf-8"), path.name).data
        validator.validate(data)
        assert not validator.is_valid({**data, "problem": {**data["problem"], "colour": 1}})
        study = ww.load(path)
        (tmp_path / "again.json").write_text(json.dumps(to_document(study), indent="\t"))
        assert ww.load(tmp_path / "again.json") == study


def test_even_a_model_can_be_a_decision(tmp_path):
    (tmp_path / "s.yaml").write_text("""
decisions: {joint: {choice: [series, parallel]}}
system:
  components: {a: {model: exponential, mean: 9, count: 2}}
  blocks: {both: {rule: =joint, of: [a]}}
problem: {kind: maintenance, corrective: {duration: 1}}
objectives: [{minimize: unavailability}]
""")
    best = ww.solve(ww.load(tmp_path / "s.yaml")).best
    assert best.decisions == {"joint": "parallel"} and best.metrics["unavailability"] == pytest.approx(0.01)


def test_a_users_name_shadows_a_metric(blade, tmp_path):
    text = blade.replace("parameters:", "parameters:\n  cost_rate: 5")
    (tmp_path / "s.yaml").write_text(
        text.replace("minimize: cost_rate", "minimize: metrics.cost_rate / cost_rate"), "utf-8"
    )
    best = ww.evaluate(ww.load(tmp_path / "s.yaml", DESIGN)).best
    assert best.objectives[0] == pytest.approx(best.metrics["cost_rate"] / 5)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("a: &a {x: 1}\nb: &b {x: 2}\nc:\n  <<: *a\n  <<: *b", 5, "'<<' is given twice"),
        ('a: 1\nb: "\\U00110000"', 2, "is no character"),
        ('a: 1\nb: "\\UFFFFFFFF"', 2, "is no character"),
        ('a: 1\nb: "C:\\data"', 2, "escape"),
        ('a: 1\nb: "\\ud800"', 2, "half a character"),
        ("a: !!int 1.5", 1, "tag !!int"),
        ("a: !!null 5", 1, "tag !!null"),
        ("a: !!map [1]", 1, "tag !!map"),
        ("a: !!str {b: 1}", 1, "tag !!str"),
        ("!hours a: 1", 1, "not allowed"),
        ("%YAML 1.1\n---\ncount: 010", 3, "something else in YAML 1.1"),
        ("a: &x 1\nb: &x [*x]", 2, "no finished anchor"),
        pytest.param(f"? {'k' * 2000}\n: 1", 1, "a key is longer", id="long key"),
        pytest.param(f"a: &t {'x' * 20_000}\nb: [{'*t, ' * 5000}]", 2, "10,000,000 characters", id="long text aliased"),
        pytest.param(
            f"a: &t {{{'x' * 1000}: 1}}\nb: &u [{'*t, ' * 200}]\nc: [{'*u, ' * 200}]", 3, "characters", id="key"
        ),
    ],
)
def test_yaml_that_would_be_misread_is_refused_at_its_line(cli, tmp_path, text, line, cause):
    (tmp_path / "s.yaml").write_text(text)
    done = cli("check", tmp_path / "s.yaml")
    assert done.status == 2
    assert any(f"s.yaml:{line}:" in message and cause in message for message in done.err.splitlines())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a: &a {x: 1}\nb: &b {x: 2, y: 2}\nv: {<<: [*a, *b]}", {"x": 1, "y": 2}),
        ('v: [!!int "5", !!float "2.5", !!str 5, ! 5, !!bool "true"]', [5, 2.5, "5", "5", True]),
        ("a: &x 1\n&x b: 2\nv: *x", "b"),
        ("a: &x [&x 1]\nv: *x", 1),
        ("%YAML 1.1\n---\nv: [10, 0, 0.5, 'no']", [10, 0, 0.5, "no"]),
        ('v: "\\ud83d\\ude00"', "\U0001f600"),
    ],
)
def test_tags_anchors_and_merges_mean_what_yaml_says(text, value):
    document = read_yaml(text, "f")
    assert (document.data["v"], document.faults) == (value, [])


def test_the_decisions_as_a_whole_cannot_be_an_expression(tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text(
        "decisions: =free\nsystem: {components: {a: {model: fixed, reliability: 0.9}}}\nproblem: {kind: reliability}\n"
    )
    with pytest.raises(ww.InputError, match=r"study\.yaml:1: decisions: this must be written out"):
        ww.load(study)
