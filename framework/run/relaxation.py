"""Bounds on the objective over sets of designs, for a search that proves its answer.

A kind bounds its metrics (`contracts.bounding`). This carries those ranges through the objective, the constraints
and the scenarios, so that the search sees only sets of designs and numbers.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from wearwise.contracts.bounding import Bounding, Range
from wearwise.run.intervals import extent, linear
from wearwise.run.scoring import View
from wearwise.spec.errors import InputError
from wearwise.spec.expression import Tree
from wearwise.spec.reading import needs
from wearwise.spec.values import is_number
from wearwise.study.decisions import Choice
from wearwise.study.goals import Inequality

Box = tuple[Sequence[int], ...]
"""A set of designs: for each decision, the rising numbers of the values that it may take, as a range or a tuple."""
_ROUNDING = 1e-9  # of a constraint's limit: nothing is ruled out by less
_SETTINGS_KEPT = 64


class _Budget(NamedTuple):
    """A constraint that is a sum over some axes: what each of their values uses, and how much may be used."""

    uses: tuple[tuple[int, tuple[float, ...]], ...]
    allowed: float


class _Sum(NamedTuple):
    """A figure that is a constant plus, for some axes, an amount for each of their values."""

    constant: float
    amounts: Mapping[int, tuple[float, ...]]

    def range_over(self, box: Box) -> Range:
        """Its least and greatest value in a set of designs."""
        terms = [[amounts[number] for number in box[axis]] for axis, amounts in self.amounts.items()]
        return math.fsum([self.constant, *map(min, terms)]), math.fsum([self.constant, *map(max, terms)])


class _Setting(NamedTuple):
    """One scenario, once the decisions that the system and the problem name are fixed.

    values: those of the names that are known. sums: the additive metrics that formulas need.
    budgets: the constraints that are linear in additive metrics. others: the remaining constraints.
    """

    system: Any
    kind: Any
    values: Mapping[str, Any]
    sums: Mapping[str, _Sum]
    budgets: list[_Budget]
    others: list[Inequality]


class Relaxation:
    """Bounds the objective over sets of designs, and narrows the sets by the constraints.

    bounded: the axes over which the problem bounds its metrics. first: those to be fixed before it can.

    Without such bounds, the objective and the constraints are still bounded as far as they are formulas of decisions.
    """

    def __init__(self, view: View) -> None:
        job = view.job
        self.view = view
        self.job = job
        self._names = list(job.free)
        self._decisions = list(job.free.values())
        self._own: Mapping[str, Any] = job.names.own if isinstance(job.kind, Bounding) else {}
        named = {name for part in ("system", "problem") for name in needs(getattr(job.study, part, None)) or ()}
        self.first = [axis for axis, name in enumerate(self._names) if name in named]
        self.bounded = [axis for axis, name in enumerate(self._names) if name in self._own and name not in named]
        self._every = [*job.cheap, *job.costly]
        self._used = frozenset().union(*(o.expression.names for o in view.objectives), *(i.names for i in self._every))
        self._settings: dict[tuple[int, ...], list[_Setting] | None] = {}
        self._order = list(range(len(view.scenarios)))  # the scenario that last ruled a set out is asked first

    def design(self, box: Box) -> tuple[Any, ...]:
        """The first design of the set."""
        return tuple([decision.value(numbers[0]) for decision, numbers in zip(self._decisions, box, strict=True)])

    @cached_property
    def _choices(self) -> dict[int, list[Any]]:
        return {a: [self._decisions[a].value(n) for n in range(self._decisions[a].size or 0)] for a in self.bounded}

    def _settings_of(self, box: Box) -> list[_Setting] | None:
        """Empty while the problem cannot be asked yet. None if it cannot be bound, so that all these designs fail."""
        if not self.bounded or any(len(box[axis]) > 1 for axis in self.first):
            return []
        if (key := tuple([box[axis][0] for axis in self.first])) not in self._settings:
            if len(self._settings) >= _SETTINGS_KEPT:
                self._settings.clear()
            try:
                self._settings[key] = [self._setting(box, scenario) for scenario in self.view.scenarios]
            except InputError:
                self._settings[key] = None
        return self._settings[key]

    def _setting(self, box: Box, index: int) -> _Setting:
        """The setting of the scenario with this index."""
        job = self.job
        scenario = job.scenarios[index]
        decisions = job.decisions(self.design(box))
        system, kind = job.fitted(decisions, scenario)
        assert isinstance(kind, Bounding)
        undecided = {name for axis, name in enumerate(self._names) if axis not in self.first}
        values = {name: value for name, value in job.scope(decisions, scenario, {}).items() if name not in undecided}
        sums: dict[str, _Sum] = {}
        for metric, prices in kind.tariffs(system).items():
            sums |= dict.fromkeys(self._spellings(metric), self._sum_of(prices, decisions, undecided))
        budgets, others = self._split_constraints(index, values, sums)
        needed = self.view.objectives[0].expression.names.union(*(inequality.names for inequality in others))
        return _Setting(system, kind, values, {name: sums[name] for name in sums if name in needed}, budgets, others)

    def _sum_of(
        self, prices: Mapping[str, Mapping[Any, float]], decisions: Mapping[str, Any], undecided: Collection[str]
    ) -> _Sum:
        """An additive metric, from the price of each value of each decision."""
        amounts = {}
        for axis in self.bounded:
            if (name := self._names[axis]) in prices:
                amounts[axis] = tuple(prices[name][value] for value in self._choices[axis])
        constant = math.fsum(price[decisions[name]] for name, price in prices.items() if name not in undecided)
        return _Sum(constant, amounts)

    def _split_constraints(
        self, index: int, values: Mapping[str, Any], sums: Mapping[str, _Sum]
    ) -> tuple[list[_Budget], list[Inequality]]:
        """The constraints that are linear in the additive metrics, as budgets; and the others."""
        budgets, others = [], []
        for inequality in self._every:
            factors = linear(_gap(inequality), values)
            if factors is not None and factors.keys() - {""} <= sums.keys():
                gap = _weighted(factors, sums)
                allowed = _ROUNDING * self.job.scales[index][inequality] - gap.constant
                budgets.append(_Budget(tuple(gap.amounts.items()), allowed))
            else:
                others.append(inequality)
        return budgets, others

    def _spellings(self, metric: str) -> list[str]:
        """A user's own name shadows a metric."""
        return [f"metrics.{metric}", *(() if metric in self.job.own_names else (metric,))]

    def narrow(self, box: Box) -> Box | None:
        """The set without the values that a budget rules out; None if nothing is left."""
        settings = self._settings_of(box)
        if settings is None:
            return tuple(numbers[:1] for numbers in box)  # one of them is enough to show the failure
        narrowed = list(box)
        applied = None
        for setting in settings:
            if setting.budgets == applied:  # scenarios often share their budgets
                continue
            if not all(_narrow_by(budget, narrowed) for budget in setting.budgets):
                return None
            applied = setting.budgets
        return tuple(narrowed)

    def _options(self, box: Box, setting: _Setting) -> dict[str, Sequence[Any]]:
        """The values that each of the kind's own decisions may take in the set."""
        options: dict[str, Sequence[Any]] = {n: (setting.values[n],) for n in self._own if n in setting.values}
        for axis, choices in self._choices.items():
            options[self._names[axis]] = [choices[number] for number in box[axis]]
        return options

    def _decided(self, box: Box) -> tuple[dict[str, Any], dict[str, Range]]:
        """Of the decisions that formulas name: the values of the fixed ones, and the ranges of the numeric others."""
        values, ranges = {}, {}
        for name, decision, numbers in zip(self._names, self._decisions, box, strict=True):
            if name in self._used:
                telling = numbers if isinstance(decision, Choice) else (numbers[0], numbers[-1])
                possible = [decision.value(number) for number in telling]
                if len(numbers) == 1:
                    values[name] = possible[0]
                elif all(map(is_number, possible)):
                    ranges[name] = (min(possible), max(possible))
        return values, ranges

    def _metrics(self, box: Box, setting: _Setting) -> Iterator[tuple[str, Range]]:
        """The range of each metric that is known over the set, under each of its names."""
        for metric, ends in setting.kind.ranges(setting.system, self._options(box, setting)).items():
            yield from ((name, ends) for name in self._spellings(metric))
        for name, additive in setting.sums.items():
            yield name, additive.range_over(box)

    def bound(self, box: Box, enough: float = math.inf) -> float:
        """A lower bound on the objective, as minimised, over the feasible designs of the set; infinite if it has none.

        The work may end once the bound is known to be `enough`.
        """
        view, job = self.view, self.job
        (objective,) = view.objectives
        settings = self._settings_of(box)
        decided, undecided = self._decided(box)
        lows = [-math.inf] * len(view.scenarios)
        bound = -math.inf
        for place in self._order:
            index = view.scenarios[place]
            if settings:
                values = {**settings[place].values, **decided}
                others = settings[place].others
                ranges = undecided | dict(self._metrics(box, settings[place]))
            else:
                values = {**job.scenarios[index].parameters, **job.names.fixed, **decided}
                others = self._every
                ranges = undecided
            if any(extent(_gap(each), values, ranges)[0] > _ROUNDING * job.scales[index][each] for each in others):
                bound = math.inf
            else:
                low, high = extent(objective.expression.tree, values, ranges)
                lows[place] = low if objective.sign > 0 else -high
                bound = view.combine(objective, lows)
            if bound >= enough:
                self._order = [place, *(other for other in self._order if other != place)]
                break
        return bound

    def influence(self, box: Box) -> dict[tuple[int, int], float]:
        """For each bounded axis and value: how far it alone moves the problem's ranges. A guide to branching."""
        start = tuple(numbers[:1] for numbers in box)
        found: dict[tuple[int, int], float] = {}
        for setting in self._settings_of(box) or ():
            base = setting.kind.ranges(setting.system, self._options(start, setting))
            for axis in self.bounded:
                for number in box[axis]:
                    changed = (*start[:axis], (number,), *start[axis + 1 :])
                    moved = setting.kind.ranges(setting.system, self._options(changed, setting))
                    found[axis, number] = found.get((axis, number), 0.0) + _relative_shift(base, moved)
        return found


def _gap(inequality: Inequality) -> Tree:
    """The smaller side less the larger, which is at most 0 where the inequality holds."""
    return ("chain", inequality.smaller, ("-", inequality.larger))


def _weighted(factors: Mapping[str, float], sums: Mapping[str, _Sum]) -> _Sum:
    """A linear form in additive metrics, as `linear` gives it, as one sum."""
    constant = factors.get("", 0.0)
    total: dict[int, tuple[float, ...]] = {}
    for metric, factor in factors.items():
        if not metric:
            continue
        constant += factor * sums[metric].constant
        for axis, amounts in sums[metric].amounts.items():
            before = total.get(axis, (0.0,) * len(amounts))
            total[axis] = tuple(old + factor * amount for old, amount in zip(before, amounts, strict=True))
    return _Sum(constant, total)


def _narrow_by(budget: _Budget, box: list[Sequence[int]]) -> bool:
    """Take out of the box the values that the budget cannot pay for. Returns whether any design is left."""
    least = [min([amounts[number] for number in box[axis]]) for axis, amounts in budget.uses]
    spare = budget.allowed - sum(least)
    if spare < 0:
        return False
    for (axis, amounts), low in zip(budget.uses, least, strict=True):
        if len(box[axis]) > 1:
            box[axis] = tuple([number for number in box[axis] if amounts[number] - low <= spare])
    return True


def _relative_shift(before: Mapping[str, Range], after: Mapping[str, Range]) -> float:
    """By how much the ends of the ranges have moved, each as a share of itself, summed."""
    shifts = []
    for metric, old_ends in before.items():
        for new, old in zip(after.get(metric, old_ends), old_ends, strict=True):
            shifts.append(abs(new - old) / (abs(old) or 1.0))
    return sum(filter(math.isfinite, shifts))
