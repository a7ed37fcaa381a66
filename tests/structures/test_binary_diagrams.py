"""The compiled binary diagrams against those that Python builds, for many cases at once."""

import numpy as np
import pytest

from wearwise.structures.diagrams import layered
from wearwise.structures.diagrams.binary import build_binary
from wearwise.structures.diagrams.building import Module, build
from wearwise.structures.diagrams.gates import ModuleGate
from wearwise.structures.diagrams.store import TooLarge


def random_module(random, inputs, gates):
    """Among the inputs are one that fails in its first state, and one that has a single state."""
    levels = ((0.0, 2.0), (2.0,), *[(2.0, 0.0)] * (inputs - 2))
    kinds = [("least", None), ("greatest", None), ("vote", 2)]
    inner = [ModuleGate(*kinds[n % 3], tuple(random.choice(inputs, 4, replace=False).tolist())) for n in range(gates)]
    unused = tuple(set(range(inputs)).difference(*(gate.members for gate in inner)))
    inner[0] = inner[0]._replace(members=inner[0].members + unused)
    return Module(levels, (*inner, ModuleGate("vote", gates // 2, tuple(range(inputs, inputs + gates)))), np.inf)


@pytest.mark.parametrize("seed", range(5))
def test_both_give_the_same_chances_and_slopes(seed, monkeypatch):
    monkeypatch.setattr(layered, "_CELLS", 500)
    random = np.random.default_rng(seed)
    module = random_module(random, 12, 12)
    chances = [random.dirichlet(np.ones(len(levels)), (3, 4)).transpose(2, 0, 1) for levels in module.inputs]
    compiled, plain = build_binary(module, 2.0, 10**6), build(module, 10**6)
    assert compiled.levels == plain.levels == (2, 0)
    np.testing.assert_allclose(compiled.output(chances), plain.output(chances), rtol=1e-12)
    for ours, theirs in zip(compiled.slopes(chances, [0, 1]), plain.slopes(chances, [0, 1]), strict=True):
        np.testing.assert_allclose(ours[-1], theirs[-1], atol=1e-14)


def test_a_diagram_beyond_the_limit_is_refused():
    with pytest.raises(TooLarge, match="160,000 steps"):
        build_binary(random_module(np.random.default_rng(0), 100, 90), 2.0, 20_000)
