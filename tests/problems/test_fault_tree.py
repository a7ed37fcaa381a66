import math

import pytest

import wearwise as ww

TREE = """<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="top">
      <or><gate name="pumps"/><basic-event name="valve"/></or>
    </define-gate>
    <define-gate name="pumps">
      <atleast min="2"><basic-event name="p1"/><basic-event name="p2"/><event name="p3"/></atleast>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="valve"><float value="0.01"/></define-basic-event>
    <define-basic-event name="p1"><parameter name="q"/></define-basic-event>
    <define-basic-event name="p2"><parameter name="q"/></define-basic-event>
    <define-basic-event name="p3"><label>spare</label><float value="0.1"/></define-basic-event>
    <define-parameter name="q"><float value="1e-1"/></define-parameter>
  </model-data>
</opsa-mef>
"""
PUMPS = 3 * 0.1**2 - 2 * 0.1**3


@pytest.fixture(scope="module")
def unreliability(tmp_path_factory):
    file = tmp_path_factory.mktemp("trees") / "tree.xml"

    def find(text, encoding="utf-8", **values):
        file.write_text(text, encoding)
        return ww.evaluate(ww.load(file, values)).best.metrics["unreliability"]

    return find


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_tree_gives_its_top_event(unreliability, encoding):
    assert unreliability(TREE.replace("\n", "\r\n"), encoding) == pytest.approx(1 - 0.99 * (1 - PUMPS))


def test_a_mission_time_and_the_top_gate_are_set_by_the_user(unreliability):
    timed = TREE.replace(
        '<float value="0.01"/>', '<exponential><float value="1e-4"/><system-mission-time/></exponential>'
    )
    assert unreliability(timed, mission_time=500) == pytest.approx(1 - math.exp(-0.05) * (1 - PUMPS))
    with pytest.raises(ww.InputError, match="--set mission_time="):
        unreliability(timed)
    assert unreliability(TREE.replace('<gate name="pumps"/>', ""), top="pumps") == pytest.approx(PUMPS)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("</or>", "</and>", 5, "not well-formed XML: mismatched tag, inside the <or> of line 5"),
        ("</opsa-mef>\n", "", 18, "not well-formed XML: no element found"),
        ("opsa-mef>", "model>", 2, "expected an Open-PSA model"),
        ("or>", "not>", 5, "<not> takes 1 argument, got 2"),
        ("or>", "OR>", 5, "cannot hold <OR>; did you mean <or>"),
        ("<model-data>", '<define-event-tree name="e"/><model-data>', 11, "<define-event-tree> is not supported"),
        ("<model-data>", "<define-substitution/><model-data>", 11, "<define-substitution> is not supported"),
        ("<model-data>", "<define-alignment/><model-data>", 11, "<define-alignment> is not supported"),
        ("<model-data>", '<include file="data.xml"/><model-data>', 11, "opens no file by itself; name 'data.xml'"),
        ('<float value="0.01"/>', '<extern-function name="f"/>', 12, "<extern-function> is not supported"),
        ('<float value="0.01"/>', "<lognormal-deviate/>", 12, "<lognormal-deviate> takes 2 or 3 arguments, got 0"),
        ('<float value="0.01"/>', "<periodic-test/>", 12, "takes 4, 5 or 11 arguments"),
        ('<float value="0.01"/>', '<div><int value="1"/><int value="0"/></div>', 12, "<div> has no value for 1 and 0"),
        ('<float value="1e-1"/>', '<abs><parameter name="q"/></abs>', 16, "defined by itself"),
        ('<gate name="pumps"/>', '<gate name="pump"/>', 5, "unknown gate 'pump'.*'pumps'"),
        ('<gate name="pumps"/>', '<gate name="p1"/>', 5, "'p1' is a basic-event"),
        ('<event name="p3"/>', '<event name="top"/>', "[47]", "in a circle"),
        ('min="2"', 'min="4"', 8, "min must be a whole number from 1 to 3"),
        ('"0.01"', '"1.5"', 12, "expected a probability from 0 to 1"),
        ('"0.01"', '"0,01"', 12, "decimal comma"),
        ('<float value="0.01"/>', "", 12, "'valve' needs one probability, and has none"),
        ('define-basic-event name="p2"', 'define-basic-event name="p1"', 14, "defined twice; the first is on line 13"),
        ('<float value="1e-1"/>', '<parameter name="q"/>', 16, "defined by itself"),
    ],
)
def test_a_faulty_file_gets_its_line_and_the_cause(unreliability, old, new, line, cause):
    with pytest.raises(ww.InputError, match=f"tree.xml:{line}: .*{cause}"):
        unreliability(TREE.replace(old, new))


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY q "0.01">]', '[<!ENTITY q SYSTEM "{}">]', '[<!ENTITY % q SYSTEM "{}"> %q;]', 'SYSTEM "{}"']
)
def test_entities_are_neither_expanded_nor_fetched(unreliability, tmp_path, doctype):
    (other := tmp_path / "other.dtd").write_text('<!ENTITY q "0.01">')
    text = TREE.replace("<opsa-mef>", f"<!DOCTYPE opsa-mef {doctype.format(other.as_uri())}>\n<opsa-mef>")
    with pytest.raises(ww.InputError, match=r"tree\.xml:2: .*entities and outside files are never read"):
        unreliability(text.replace('"0.01"/>', '"&q;"/>'))


LAMP = """<opsa-mef xmlns:xsi="urn:schema" xsi:noNamespaceSchemaLocation="mef.xsd"><define-fault-tree name="lamp">
<define-gate name="dark"><attributes><attribute name="zone" value="3"/></attributes><event name="driver"/></define-gate>
<define-basic-event name="driver"><exponential><parameter name="rate"/><parameter name="mission"/></exponential>
</define-basic-event>
<define-parameter name="rate" unit="hours-1"><float value="5e-8"/></define-parameter>
<define-parameter name="mission" unit="hours"><int value="1000"/></define-parameter>
</define-fault-tree></opsa-mef>"""


def test_hours_and_remarks_are_read(unreliability):
    assert unreliability(LAMP) == pytest.approx(-math.expm1(-5e-5))


def test_years_and_fit_are_converted_only_where_that_is_not_in_doubt(unreliability):
    assert unreliability(LAMP.replace('"hours-1"><float value="5e-8"', '"fit"><float value="50"')) == pytest.approx(
        -math.expm1(-5e-5)
    )
    yearly = LAMP.replace("hours-1", "years-1")
    assert unreliability(yearly) == pytest.approx(5e-5 / 8760)
    assert unreliability(yearly.replace('"hours"', '"years"')) == pytest.approx(-math.expm1(-5e-5))
    with pytest.raises(ww.InputError, match="beside a time or rate with none"):
        unreliability(yearly.replace(' unit="hours"', ""))
    with pytest.raises(ww.InputError, match="'years-1' is not supported inside arithmetic"):
        unreliability(yearly.replace('<parameter name="rate"/>', '<abs><parameter name="rate"/></abs>'))


def test_parameters_that_double_each_other_are_not_written_out(unreliability):
    doubling = "".join(
        f'<define-parameter name="p{n + 1}"><mean><parameter name="p{n}"/><parameter name="p{n}"/></mean>'
        "</define-parameter>"
        for n in range(60)
    )
    text = TREE.replace('<float value="0.01"/>', '<parameter name="p60"/>').replace(
        "</model-data>", f'{doubling}<define-parameter name="p0">START</define-parameter></model-data>'
    )
    assert unreliability(text.replace("START", '<float value="0.01"/>')) == pytest.approx(1 - 0.99 * (1 - PUMPS))
    with pytest.raises(ww.InputError, match="may have 2,000 parts"):
        unreliability(text.replace("START", "<system-mission-time/>"))


def test_a_model_in_several_files_gives_a_result_that_stands_alone(tmp_path, cli):
    gates, data = TREE.split("<model-data>")
    (tree := tmp_path / "tree.xml").write_text(f'{gates}<include file="data.xml"/></opsa-mef>')
    tested = (
        '<periodic-test><float value="1e-4"/><int value="400"/><int value="0"/><system-mission-time/></periodic-test>'
    )
    data = "<opsa-mef><model-data>" + data.replace('<float value="0.01"/>', tested)
    (events := tmp_path / "data.xml").write_text(data)
    assert cli("evaluate", tree, events, "-o", events).status == 2
    assert "named twice" in cli("evaluate", tree, tree).err
    assert "cannot be read together" in cli("evaluate", tree, tmp_path / "study.yaml").err
    assert cli("evaluate", tree, events, "--set", "mission_time=1000", "-o", tmp_path / "result.json").status == 0
    events.write_text(data.replace('"1e-1"', '"10"'))
    with pytest.raises(ww.InputError, match=r"data\.xml:6: expected a probability"):
        ww.load([tree, events])
    tree.unlink()
    events.unlink()
    best = ww.load_result(tmp_path / "result.json").best
    assert best.metrics["unreliability"] == pytest.approx(1 - math.exp(-0.02) * (1 - PUMPS))
    assert "mttf" not in best.metrics
    assert cli("verify", tmp_path / "result.json").status == 0
    assert cli("report", tmp_path / "result.json", "-o", tmp_path / "page.html").status == 0
    assert "Most probable minimal cut sets" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"hours-1"', '"FIT"', 5, "unknown unit 'FIT'"),
        ('<parameter name="rate"/>', '<parameter name="rate" unit="fit"/>', 3, "one value has the units"),
        ('"hours-1"', '"hours"', 5, "'hours' is not supported for a rate"),
        ('"hours"', '"demands"', 6, "'demands' is not supported for a time"),
        ('"hours"', '"days"', 6, "unknown unit 'days'"),
        ('unit="hours"', 'units="years"', 6, "unknown attribute 'units'"),
        ('<int value="1000"/>', '<system-mission-time unit="years"/>', 6, "'years' is not supported for a time"),
        ('"5e-8"', '"50" unit="fit"', 5, "<float> has an unknown attribute 'unit'"),
        ('"5e-8"/>', '"50"><fit/></float>', 5, "<float> cannot hold <fit>"),
        ('"5e-8"/>', '"50">FIT</float>', 5, "stray text"),
        ("<exponential>", '<exponential repair="8">', 3, "<exponential> takes no attributes"),
        ('<event name="driver"/>', '<event name="driver" negated="true"/>', 2, "unknown attribute 'negated'"),
        ('name="dark"', 'name="dark" role="secret"', 2, "unknown role"),
        (
            '<exponential><parameter name="rate"/><parameter name="mission"/></exponential>',
            '<parameter name="rate"/>',
            5,
            "'hours-1' is not supported for a probability",
        ),
    ],
)
def test_no_unit_or_attribute_is_passed_over(unreliability, old, new, line, cause):
    with pytest.raises(ww.InputError, match=f"tree.xml:{line}: .*{cause}"):
        unreliability(LAMP.replace(old, new))
