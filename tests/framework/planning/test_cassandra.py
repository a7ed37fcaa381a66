import random
import re

import numpy as np
import pytest

from wearwise import InputError
from wearwise.planning import POSMDP, Action, read_pomdp, write_pomdp
from wearwise.planning.cassandra.reader import parse

PUMP = """\
# A pump. Every form of statement is here once.
discount : 0.9
values: costs
states: good worn
  broken   # a list may run on
actions: run R fix
observations: quiet loud
start include: good worn

T: run
0.8 0.2 0
0 .5 5e-1
0 0 1
T: R identity
T: fix : * reset
T: fix : worn uniform
T:fix:2:* 0.0
T: 2 : broken : good +1.0
O: * uniform
O: R
1 0
0.25 0.75
0 1
O: run : broken
0.1 0.9
O: fix : * : quiet 1
O: fix : * : loud 0
R: * : * : * : * 1
R: run : * : broken : * 10
R: R : worn : worn
4 8
R: fix : good
1 2 3 4 5 6
R: fix : broken : * : quiet - 7
"""
BARE = "discount: 0.5\nstates: 3\nactions: 1\nobservations: 1\n{}\nT: * identity\nO: * uniform\n"


def dense(matrix):
    return matrix.toarray().tolist()


def test_every_form_of_statement():
    file = parse(PUMP, "pump")
    run, look, fix = file.actions
    assert (file.states, file.discount, file.costs, file.start.tolist()) == (
        ["good", "worn", "broken"],
        0.9,
        True,
        [0.5, 0.5, 0],
    )
    assert dense(run.transition) == [[0.8, 0.2, 0], [0, 0.5, 0.5], [0, 0, 1]]
    assert dense(look.transition) == np.eye(3).tolist()
    assert dense(fix.transition) == [[0.5, 0.5, 0], [1 / 3] * 3, [1, 0, 0]]
    assert dense(run.observation) == [[0.5, 0.5], [0.5, 0.5], [0.1, 0.9]]
    assert dense(fix.observation) == [[1, 0]] * 3
    assert -np.array([a.reward for a in file.actions]) == pytest.approx(np.array([[1, 5.5, 10], [1, 7, 1], [2, 1, -7]]))


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("", [1, 1, 1]),
        ("start: uniform", [1, 1, 1]),
        ("start: 1", [0, 1, 0]),
        ("start: 0 0 1", [0, 0, 1]),
        ("start:\n0.33 0.33\n0.33", [1, 1, 1]),
        ("start exclude: 0", [0, 1, 1]),
        ("start include : 2 0", [1, 0, 1]),
    ],
)
def test_the_start(line, start):
    assert parse(BARE.format(line), "f").start == pytest.approx(np.array(start) / sum(start))


def test_a_file_without_observations_is_fully_observed():
    (action,) = parse(
        "discount: .5\nstates: a b\nactions: 1\nstart: b\nT: 0 uniform\nR: 0\n1 3\n5 7\nR: 0 : b : a 9", "f"
    ).actions
    assert (dense(action.observation), action.reward.tolist()) == (np.eye(2).tolist(), [2, 8])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (tmp_path / "f").write_bytes(("# Bérenguer\n" + PUMP).replace("\n", "\r\n").encode(encoding))
    assert read_pomdp(tmp_path / "f").actions["main"][0].reward.tolist() == [-1, -5.5, -10]


def test_rounded_probabilities_are_scaled_to_one():
    file = parse(PUMP.replace("0.8 0.2 0", "0.333 0.333 0.333"), "f")
    assert dense(file.actions[0].transition)[0] == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert file.rounding == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 .5 5e-1", "0.8 .5 5e-1", r"f:12: .*action 'run' and state 'worn' sum to 1.8"),
        ("0.25 0.75", "0.25 0.74", "f:22: .*sum to 0.99"),
        ("0 .5 5e-1", "0 .5", "f:13: this 3 by 3 T matrix needs 9 numbers, but has 8"),
        ("0.1 0.9", "0.1 0.9 0", "f:25: .*needs 2 numbers, but has more"),
        ("0.1 0.9", "-0.1 1.1", "f:25: '-0.1' is not a probability"),
        ("0.1 0.9", "0,1 0,9", "f:25: .*before '0,1'"),
        ("worn uniform", "wron uniform", "f:16: unknown state 'wron'; did you mean 'worn'"),
        ("T: 2 :", "T: 3 :", "f:18: there is no action 3"),
        ("T: R identity", "", "f:6: the T probabilities of action 'R' and state 'good' are not given"),
        ("discount", "discuont", "f:2: unknown heading 'discuont'; did you mean 'discount'"),
        ("0.9\nvalues", "1.5\nvalues", "f:2: the discount must be from 0 to 1"),
        ("costs", "profit", "f:3: `values` must be reward or cost"),
        ("  broken ", "  good ", "f:5: 'good' is listed twice"),
        ("- 7", "nan", "f:34: .*before 'nan'"),
        ("- 7", "1e999", "f:34: .*too large"),
        ("- 7", "7\nstates: 2", "f:35: states must come before"),
        ("include: good worn", "exclude: *", "f:8: `start` leaves no state"),
        ("states: good worn\n  broken", "states: 99999999999", "f:4: the number of states must be from 1"),
    ],
)
def test_a_fault_has_its_line_and_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        parse(PUMP.replace(old, new, 1), "f")


def test_a_short_file_cannot_ask_for_all_the_memory():
    with pytest.raises(InputError, match=r"f:1: .*400,020,000 entries"):
        parse("states: 20000\nactions: 1\nobservations: 1\nT: * uniform\nO: * uniform", "f")


def test_seeded_mutations_give_a_model_or_a_located_fault():
    chooser, outcomes = random.Random(0), set()
    extras = [
        "*",
        ":",
        "uniform",
        "identity",
        "reset",
        "start",
        "include",
        "-1",
        "1e400",
        "70",
        "T",
        "O:",
        "²",
        "0",
        "\n",
        "#",
        "-",
    ]
    for _ in range(2500):
        words = re.findall(r"\s+|:|[^\s:]+", chooser.choice([PUMP, PUMP, BARE.format("start: 1")]))
        for _ in range(chooser.randint(1, 3)):
            at = chooser.randrange(len(words))
            words[at : at + chooser.choice([0, 1, 1, 4, 999])] = chooser.choice(
                [[" "], [chooser.choice(words + extras * 9)]]
            )
        try:
            file = parse("".join(words), "f")
        except InputError as error:
            assert error.faults[0].line, error
            outcomes.add("fault")
        else:
            outcomes.add(type(file.model(0.5)))
    assert outcomes == {"fault", POSMDP}


def test_an_export_keeps_every_digit(tmp_path):
    rows = np.random.default_rng(0).dirichlet(np.full(3, 0.1), (2, 3))
    model = POSMDP(
        rows[0, 0], [Action("1 odd: name", [1 / 3, 1e-20, -7e22], *rows), Action("start", np.zeros(3))], 2 / 3
    )
    write_pomdp(model, tmp_path / "f")
    again = read_pomdp(tmp_path / "f")
    assert not re.search(r"\de-?\d", (tmp_path / "f").read_text())
    assert again.discount == model.discount
    assert again.actions["main"][0].reward.tolist() == [1 / 3, 1e-20, -7e22]
    assert [dense(again.actions["main"][0].transition), dense(again.actions["main"][0].observation)] == rows.tolist()


def test_a_colon_may_stand_before_an_entry_but_cannot_hide_a_missing_number():
    head = "discount: 0.9 states: 2 actions: 1 observations: 2 T: 0 : * : 1 : 1.0 O: 0 : * : 0 : 1 "
    (action,) = parse(head + "R: 0 : 1 : * : 0 : 7", "file").actions
    assert action.reward.tolist() == [0, 7]
    assert action.transition.toarray().tolist() == [[0, 1], [0, 1]]
    with pytest.raises(InputError, match="needs 1 number"):
        parse(head + "R: 0 : 1 : * : 1", "file")


def test_a_reward_of_an_mdp_names_no_other_observation():
    start = "discount: 0.9 states: 2 actions: run T: run identity R: run : 1 : 1 : "
    for observation in ("*", "1"):
        assert parse(f"{start}{observation} 5", "m.mdp").actions[0].reward.tolist() == [0, 5]
    with pytest.raises(InputError, match="R names no observation"):
        parse(f"{start}0 5", "m.mdp")
