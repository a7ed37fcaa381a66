"""Compiled random variates. Each source of events has its own stream, so that designs share their random numbers."""

import math
from typing import Any

import numpy as np

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line

_U = np.uint64
_GOLDEN = _U(0x9E3779B97F4A7C15)
_MIX_1 = _U(0xBF58476D1CE4E5B9)
_MIX_2 = _U(0x94D049BB133111EB)
_STRIDE = _U(0xD1B54A32D192ED03)  # odd, and not a stream's own increment


def _ziggurat(layers: int = 256, edge: float = 3.6541528853610088) -> Any:
    """The right edges of equal-area layers under the normal curve (Marsaglia and Tsang 2000)."""
    height = math.exp(-(edge**2) / 2)
    area = edge * height + math.sqrt(math.pi / 2) * math.erfc(edge / math.sqrt(2))
    edges = [area / height, edge]
    while len(edges) < layers:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


def _exponential_ziggurat(layers: int = 256, edge: float = 7.69711747013105) -> Any:
    """The same for the curve exp(−x)."""
    area = (edge + 1) * math.exp(-edge)
    edges = [edge + 1, edge]
    while len(edges) < layers:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    return np.array([*edges, 0.0])


_EXPONENTIAL_EDGES = _exponential_ziggurat()
_EXPONENTIAL_HEIGHTS = np.exp(-_EXPONENTIAL_EDGES)
_LOG_2 = math.log(2)
_EDGES = _ziggurat()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@inlined
def mix(word: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    word = (word ^ (word >> _U(30))) * _MIX_1
    word = (word ^ (word >> _U(27))) * _MIX_2
    return word ^ (word >> _U(31))


@inlined
def branch(key: Any, number: int) -> Any:
    """A new key for each number."""
    return mix(key + _U(number + 1) * _STRIDE)


@inlined
def next_bits(source: Any) -> Any:
    """The next 64 bits of a record that has a `stream`."""
    source.stream += _GOLDEN
    return mix(source.stream)


@inlined
def uniform(source: Any) -> float:
    """Strictly between 0 and 1."""
    return float((np.int64(next_bits(source) >> _U(12)) + 0.5) * 2.0**-52)


@inlined
def _exponential_point(source: Any) -> tuple[Any, float]:
    word = next_bits(source)
    layer = word & _U(255)
    return layer, (np.int64(word >> _U(12)) + 0.5) * 2.0**-52 * _EXPONENTIAL_EDGES[layer]


@compiled
def _exponential_at_an_edge(source: Any, layer: Any, x: float) -> float:
    out_of_line()
    while x >= _EXPONENTIAL_EDGES[layer + _U(1)]:
        if layer == 0:  # the tail is the same law again
            return float(_EXPONENTIAL_EDGES[1] - math.log(uniform(source)))
        low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[layer + _U(1)]
        if low + uniform(source) * (high - low) < math.exp(-x):
            break
        layer, x = _exponential_point(source)
    return x


@inlined
def exponential(source: Any) -> float:
    """With a mean of 1, by the ziggurat method."""
    layer, x = _exponential_point(source)
    return x if x < _EXPONENTIAL_EDGES[layer + _U(1)] else _exponential_at_an_edge(source, layer, x)


@inlined
def _ziggurat_point(source: Any) -> tuple[Any, float]:
    word = next_bits(source)
    layer = word & _U(255)
    return layer, (np.int64(word >> _U(11)) * 2.0**-52 - 1) * _EDGES[layer]


@compiled
def _normal_at_an_edge(source: Any, layer: Any, x: float) -> float:
    out_of_line()
    while abs(x) >= _EDGES[layer + _U(1)]:
        if layer == 0:
            while True:
                beyond: float = exponential(source) / _EDGES[1]
                if 2 * exponential(source) > beyond * beyond:
                    return math.copysign(_EDGES[1] + beyond, x)
        if _HEIGHTS[layer] + uniform(source) * (_HEIGHTS[layer + _U(1)] - _HEIGHTS[layer]) < math.exp(-x * x / 2):
            break
        layer, x = _ziggurat_point(source)
    return x


@inlined
def normal(source: Any) -> float:
    """By the ziggurat method."""
    layer, x = _ziggurat_point(source)
    return x if abs(x) < _EDGES[layer + _U(1)] else _normal_at_an_edge(source, layer, x)


@inlined
def _gamma_from_1(source: Any, shape: float) -> float:
    """Marsaglia and Tsang (2000), for a shape of 1 or more.

    Their test is log u < h. By Taylor's theorem h ≥ −x⁴ / (108 · d · min(1, 1 + c · x)), which spares the logarithms
    far more often than their own squeeze.
    """
    d = shape - 1 / 3
    c = math.sqrt(d) * (1 / (3 * d))  # 1 / √(9d), in a form whose root and division can run side by side
    while True:
        x = normal(source)
        root = 1 + c * x
        if root > 0:
            v = root * root * root
            u = uniform(source)
            if x * x * x * x < (1 - u) * 108 * d * min(1.0, root) or math.log(u) < x * x / 2 + d * (
                1 - v + math.log(v)
            ):
                return d * v


@inlined
def gamma(source: Any, shape: float) -> float:
    """With a scale of 1. A shape below 1 is raised by 1, and corrected by a power of a uniform (Stuart 1962)."""
    if shape >= 1:
        return _gamma_from_1(source, shape)
    return _gamma_from_1(source, shape + 1) * math.exp(-exponential(source) / shape)


@inlined
def even_beta(source: Any, shape: float) -> float:
    """Beta(shape, shape). Below a shape of 1 it is by Jöhnk (1964), in logarithms so that nothing underflows."""
    if shape >= 1:
        first = _gamma_from_1(source, shape)
        return first / (first + _gamma_from_1(source, shape))
    while True:
        first = exponential(source) / shape
        second = exponential(source) / shape
        if min(first, second) > _LOG_2 or math.exp(-first) + math.exp(-second) <= 1:
            difference = first - second
            if abs(difference) > 40:
                return 1.0 if difference < 0 else 0.0
            return 1 / (1 + math.exp(difference))


@inlined
def inverse_gaussian(source: Any, mean: float, shape: float) -> float:
    """Michael, Schucany and Haas (1976), with the root in the form that does not cancel."""
    half = mean * normal(source) ** 2 / (2 * shape)
    factor = 1 + half + math.sqrt(half) * math.sqrt(half + 2)
    return mean / factor if uniform(source) * (1 + factor) <= factor else mean * factor


@inlined
def pick(source: Any, numbers: Any, first: int, size: int) -> int:
    """One of `size` cases, drawn by the cumulative chances that start at `first`."""
    low, high = 0, size - 1
    chance = uniform(source)
    while low < high:
        middle = (low + high) >> 1
        if numbers[first + middle] < chance:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _from_table(source: Any, law: Any, numbers: Any) -> float:
    chance = uniform(source)
    place = (math.log(chance / (1 - chance)) / r.LAW_TABLE_REACH + 1) * (r.LAW_TABLE_SIZE - 1) / 2
    cell = min(max(int(place), 0), r.LAW_TABLE_SIZE - 2)
    low: float = numbers[law.first_quantile + cell]
    high: float = numbers[law.first_quantile + cell + 1]
    return high if high == math.inf else low + (high - low) * min(max(place - cell, 0.0), 1.0)


@compiled
def _from_family(source: Any, law: Any, numbers: Any) -> float:
    if law.family == r.EXPONENTIAL:
        standard = exponential(source)
    elif law.family == r.WEIBULL:
        exposure = exponential(source)
        standard = math.sqrt(exposure) if law.shape == 2 else math.exp(law.inverse_shape * math.log(exposure))
    elif law.family == r.LOGNORMAL:
        return math.exp(law.location + law.scale * normal(source))
    elif law.family == r.GAMMA_LAW:
        standard = gamma(source, law.shape)
    elif law.family == r.NORMAL:
        standard = normal(source)
    elif law.family == r.UNIFORM:
        standard = uniform(source)
    else:
        return _from_table(source, law, numbers)
    value: float = law.location + law.scale * standard
    return max(0.0, value)


@inlined
def draw(source: Any, model: Any, law_number: int) -> float:
    """A value of one of the model's laws."""
    law = model.laws[law_number]
    value: float = law.location if law.family == r.CONSTANT else _from_family(source, law, model.numbers)
    return value
