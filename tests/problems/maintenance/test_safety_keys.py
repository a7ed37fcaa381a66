"""What is refused, and what gets a warning, in named inspections and diagnostics."""

import pytest

import wearwise as ww
from wearwise.problems.maintenance.cautions import cautions
from wearwise.study.job import Job

STUDY = """\
version: 1
parameters: {{flag: true, two: 2, nothing: null}}
system:
  components:
    sensor: {{model: exponential, rate: 0.1, count: 2}}
    spare: {{model: exponential, rate: 0.1, count: {spares}}}
    valve: {{model: gamma, shape: 1, rate: 1, failure_level: 10}}
  blocks:
    vote: {{rule: parallel, of: [sensor, spare]}}
    function: {{rule: series, of: [vote, valve]}}
  common_causes: [{causes}]
problem:
  kind: maintenance
  horizon: {horizon}
  failures: {failures}
  inspections:
    proof: {proof}
    other: {other}
  {more}
"""
PROOF, OTHER, MORE = 17, 18, 19  # their lines
TWO_BETAS = "{of: [sensor], beta: 0.1, beta_diagnosed: 0.6}"
THRESHOLD = "preventive: {threshold: 6}"


@pytest.fixture
def plant(tmp_path):
    def resolve(proof="{interval: 2}", **changes):
        usual = {"other": "{interval: 7}", "horizon": 20, "failures": "hidden", "more": "", "causes": "", "spares": 1}
        path = tmp_path / "study.yaml"
        path.write_text(STUDY.format(proof=proof, **usual | changes))
        study = ww.load(path)
        job = Job(study)
        try:
            system, problem = job.fitted({}, job.scenarios[0])
        except ww.InputError as error:
            raise study.located(error) from None
        return problem.plant(system)

    return resolve


REFUSED = [
    ("{interval: 2, coverage: 70}", {}, PROOF, "proof > coverage: expected a number from 0 to 1, got 70"),
    ("{interval: 2, coverage: -0.1}", {}, PROOF, "coverage: expected a number from 0 to 1"),
    ("{interval: 2}", {"more": "diagnostic_coverage: 1.5"}, MORE, "diagnostic_coverage: expected a number from 0 to 1"),
    ("{interval: 2, of: [valves]}", {}, PROOF, "of: unknown component 'valves'; did you mean 'valve'?"),
    ("{interval: 2, of: [sensor_3]}", {}, PROOF, "unknown component 'sensor_3'"),
    ("{interval: 2, of: [vote]}", {}, PROOF, "vote is a block; list its components"),
    ("{interval: 2, of: [sensor, sensor_1]}", {}, PROOF, "sensor_1 is listed twice"),
    ("{interval: 2, of: []}", {}, PROOF, "of: expected at least one component"),
    ("{interval: null}", {}, PROOF, "interval: needs a value"),
    ("{interval: 1.0e-9}", {}, PROOF, "interval: the interval 1e-09 is so short"),
    ("{interval: 2, offset: 1, staggered: =flag}", {}, PROOF, "offset: staggering sets each member's first test"),
    ("{interval: 2, staggered: =two}", {}, PROOF, "staggered: expected true or false"),
    ("{interval: 2, duration: 2}", {}, PROOF, "duration: a test must be over before the next"),
    ("{interval: 2, duration: 1, waived_on_repair: true}", {}, PROOF, "paid for at its start"),
    ("{interval: 2, stages: []}", {}, PROOF, "expected at least one stage"),
    ("{interval: 2, stages: [{cost: 1}, {cost: 2}]}", {}, PROOF, "the key 'count' is missing"),
    ("{interval: 2, of: [sensor], noise: 1}", {"more": THRESHOLD}, PROOF, "noise: sensor_1 has no wear threshold"),
    ("{interval: 2, accuracy: 0.9}", {}, PROOF, "accuracy: sensor_1 is no Markov model"),
    ("{interval: 2, of: [sensor]}", {"failures": "announced", "more": THRESHOLD}, PROOF, "nothing would come of it"),
    (
        "{interval: 2, coverage: 0.6}",
        {"other": "{interval: 7, coverage: 0.9}", "horizon": "null"},
        OTHER,
        "coverage: no test or replacement ever finds 10 % of the hidden failures of sensor_1, sensor_2, spare_1 and",
    ),
    (
        "{interval: 2, of: [sensor]}",
        {"other": "{interval: 7, of: [spare]}", "horizon": "null"},
        PROOF - 1,
        "no test or replacement ever finds the hidden failures of valve",
    ),
    (
        "{interval: 2, of: [sensor]}",
        {"other": "{interval: 7, of: [spare]}", "more": THRESHOLD},
        MORE,
        "a threshold needs readings, and there is no inspection of valve",
    ),
    (
        "{interval: 2}",
        {"more": "overrides: {valve: {failures: announced, diagnostic_coverage: 0.5}}"},
        MORE,
        "the failures of valve are all announced",
    ),
    ("{interval: 2}", {"more": "overrides: {valve: {inspection: null}}"}, MORE, "leave it out of that test's 'of'"),
    ("{interval: 2}", {"more": "overrides: {valve: {inspection: {stages: [{}]}}}"}, MORE, "a calendar of its own"),
    (
        "{interval: 2}",
        {"causes": TWO_BETAS, "more": "overrides: {sensor_1: {diagnostic_coverage: 0.5}}"},
        MORE,
        "its members need the same failures and diagnostic_coverage",
    ),
    ("{interval: 2}", {"causes": f"{TWO_BETAS}, {TWO_BETAS}"}, 12, "beta_diagnosed that sum to more than 1"),
]


@pytest.mark.parametrize(("proof", "changes", "line", "message"), REFUSED, ids=[case[-1][:40] for case in REFUSED])
def test_a_fault_is_named_once_with_its_line(plant, proof, changes, line, message):
    with pytest.raises(ww.InputError) as refusal:
        plant(proof, **changes)
    (text,) = str(refusal.value).splitlines()
    assert f"study.yaml:{line}: " in text
    assert message in text


WARNED = [
    ("{interval: 2, offset: 20}", {}, "proof is never done: the first would be at 20"),
    ("{interval: 14, coverage: 0.5}", {}, "proof is never done: it always coincides with other"),
    ("{interval: 0.7}", {}, "other is never done: it always coincides with proof"),
    ("{interval: 2}", {"more": "inspection: {interval: 2, fixed_calendar: true}"}, "coincides with inspection"),
    ("{interval: 2, of: [spare], staggered: true}", {"spares": 0}, "proof is never done: it has no component"),
    ("{interval: 2, coverage: 0}", {}, "proof finds nothing, because its coverage is 0"),
    ("{interval: 2, of: [valve]}", {"more": "overrides: {valve: {diagnostic_coverage: 1}}"}, "proof finds nothing"),
    ("{interval: 2, coverage: 0.5}", {"failures": "announced", "more": THRESHOLD}, "no hidden failure to miss"),
    ("{interval: 2, of: [sensor]}", {"other": "{interval: 7, of: [spare]}"}, "No test covers valve"),
    ("{interval: 2}", {"causes": TWO_BETAS}, "The beta_diagnosed of sensor_1 and sensor_2 has no effect"),
    ("{interval: 2}", {"causes": TWO_BETAS, "failures": "announced", "more": THRESHOLD}, "The beta of sensor_1 and"),
]


@pytest.mark.parametrize(("proof", "changes", "message"), WARNED, ids=[case[-1][:40] for case in WARNED])
def test_a_key_without_effect_gets_a_warning(plant, proof, changes, message):
    (warning,) = cautions(plant(proof, **changes))
    assert message in warning


@pytest.mark.parametrize(
    ("proof", "changes"),
    [
        ("{interval: 14, offset: 0, coverage: 0.5}", {}),  # its first test comes before the other's
        ("{interval: 14, staggered: true, coverage: 0.5}", {}),  # only some of its members' tests coincide
        ("{interval: 30, staggered: true}", {}),  # only some of them lie beyond the horizon
        ("{interval: 2, noise: 1}", {"more": THRESHOLD}),
        ("{interval: 2, of: null, offset: =nothing, staggered: null, coverage: null, duration: null}", {}),
        ("{interval: 2}", {"causes": TWO_BETAS, "more": "diagnostic_coverage: 0.5"}),
        ("{interval: 2, coverage: 0.5}", {"more": "inspection: {interval: 5}"}),
    ],
)
def test_a_sound_study_gets_none(plant, proof, changes):
    assert not list(cautions(plant(proof, **changes)))


def test_staggering_goes_by_the_members_that_the_design_has(plant):
    keys = "{interval: =3 * two, of: [valve, spare, sensor_2, sensor_1], staggered: =flag, coverage: =1 / two}"
    found = plant(keys, spares=0)
    firsts = {unit.name: [each.first_round for each in found.calendars_of(unit)] for unit in found.units}
    assert firsts == {"valve": [7, 2], "sensor_2": [7, 4], "sensor_1": [7, 6]}
