"""Bounds on the objective over sets of designs, for a search that proves its answer.

A kind bounds its metrics (`contracts.bounding`). This carries those ranges through the objective, the constraints
and the scenarios, so that the search sees only sets of designs and numbers.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from wearwise.contracts.bounding import Bounding, Range
from wearwise.run.archive import Archive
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


class _Setting(NamedTuple):
    """One scenario, once the decisions that the system and the problem name are fixed."""

    system: Any
    kind: Any
    values: Mapping[str, Any]
    tariffs: Mapping[str, list[tuple[int, tuple[float, ...]]]]
    budgets: list[_Budget]
    others: list[Inequality]


class Relaxation:
    """bounded: the axes over which the problem bounds its metrics. first: those to be fixed before it can.

    Without such bounds, the objective and the constraints are still bounded as far as they are formulas of decisions.
    """

    def __init__(self, view: View) -> None:
        self.view, self.job = view, view.job
        job = view.job
        self._names, self._decisions = list(job.free), list(job.free.values())
        self._own: Mapping[str, Any] = job.names.own if isinstance(job.kind, Bounding) else {}
        named = {name for part in ("system", "problem") for name in needs(getattr(job.study, part, None)) or ()}
        self.first = [axis for axis, name in enumerate(self._names) if name in named]
        self.bounded = [axis for axis, name in enumerate(self._names) if name in self._own and name not in named]
        self._every = [*job.cheap, *job.costly]
        self._used = frozenset().union(*(o.expression.names for o in view.objectives), *(i.names for i in self._every))
        self._settings: dict[tuple[int, ...], list[_Setting] | None] = {}
        self._turn = list(range(len(view.scenarios)))  # the scenario that last ruled a set out is asked first

    def design(self, box: Box) -> tuple[Any, ...]:
        """The first design of the set."""
        return tuple([decision.value(open_[0]) for decision, open_ in zip(self._decisions, box, strict=True)])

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
        job, scenario = self.job, self.job.scenarios[index]
        decisions = job.decisions(self.design(box))
        system, kind = job.fitted(decisions, scenario)
        assert isinstance(kind, Bounding)
        open_ = {name for axis, name in enumerate(self._names) if axis not in self.first}
        values = {name: value for name, value in job.scope(decisions, scenario, {}).items() if name not in open_}
        tariffs: dict[str, list[tuple[int, tuple[float, ...]]]] = {}
        for metric, prices in kind.tariffs(system).items():
            uses = [
                (a, tuple(prices[n][v] for v in self._choices[a]))
                for a in self.bounded
                if (n := self._names[a]) in prices
            ]
            fixed = math.fsum(price[decisions[name]] for name, price in prices.items() if name not in open_)
            tariffs |= {key: [(-1, (fixed,)), *uses] for key in self._spellings(metric)}
        budgets, others = [], []
        for inequality in self._every:
            factors = linear(_gap(inequality), values)
            if factors is None or not factors.keys() - {""} <= tariffs.keys():
                others.append(inequality)
                continue
            summed: dict[int, list[float]] = {-1: [factors.pop("", 0.0)]}
            for metric, factor in factors.items():
                for axis, amounts in tariffs[metric]:
                    before = summed.get(axis, [0.0] * len(amounts))
                    summed[axis] = [old + factor * amount for old, amount in zip(before, amounts, strict=True)]
            allowed = _ROUNDING * job.scales[index][inequality] - summed.pop(-1)[0]
            budgets.append(_Budget(tuple((axis, tuple(amounts)) for axis, amounts in summed.items()), allowed))
        needed = self.view.objectives[0].expression.names.union(*(inequality.names for inequality in others))
        return _Setting(system, kind, values, {n: t for n, t in tariffs.items() if n in needed}, budgets, others)

    def _spellings(self, metric: str) -> list[str]:
        """A user's own name shadows a metric."""
        return [f"metrics.{metric}", *(() if metric in self.job.own_names else (metric,))]

    def narrow(self, box: Box) -> Box | None:
        """The set without the values that a budget rules out; None if nothing is left."""
        if (settings := self._settings_of(box)) is None:
            return tuple(open_[:1] for open_ in box)  # one of them is enough to show the failure
        narrowed, before = list(box), None
        for setting in settings:
            for uses, allowed in () if setting.budgets == before else setting.budgets:
                least = [min([amounts[number] for number in narrowed[axis]]) for axis, amounts in uses]
                if (spare := allowed - sum(least)) < 0:
                    return None
                for (axis, amounts), low in zip(uses, least, strict=True):
                    if len(narrowed[axis]) > 1:
                        narrowed[axis] = tuple([number for number in narrowed[axis] if amounts[number] - low <= spare])
            before = setting.budgets
        return tuple(narrowed)

    def _options(self, box: Box, setting: _Setting) -> dict[str, Sequence[Any]]:
        options: dict[str, Sequence[Any]] = {n: (setting.values[n],) for n in self._own if n in setting.values}
        for axis, choices in self._choices.items():
            options[self._names[axis]] = [choices[number] for number in box[axis]]
        return options

    def _decided(self, box: Box) -> tuple[dict[str, Any], dict[str, Range]]:
        """Of the decisions that formulas name: the values of the fixed ones, and the ranges of the numeric others."""
        values, ranges = {}, {}
        for name, decision, open_ in zip(self._names, self._decisions, box, strict=True):
            if name in self._used:
                numbers = open_ if isinstance(decision, Choice) else (open_[0], open_[-1])
                possible = [decision.value(number) for number in numbers]
                if len(open_) == 1:
                    values[name] = possible[0]
                elif all(map(is_number, possible)):
                    ranges[name] = (min(possible), max(possible))
        return values, ranges

    def _metrics(self, box: Box, setting: _Setting) -> Iterator[tuple[str, Range]]:
        for metric, ends in setting.kind.ranges(setting.system, self._options(box, setting)).items():
            yield from ((name, ends) for name in self._spellings(metric))
        for name, uses in setting.tariffs.items():
            amounts = [amounts if axis < 0 else [amounts[number] for number in box[axis]] for axis, amounts in uses]
            yield name, (math.fsum(map(min, amounts)), math.fsum(map(max, amounts)))

    def bound(self, box: Box, enough: float = math.inf) -> float:
        """A lower bound on the objective, as minimised, over the feasible designs of the set; infinite if it has none.

        The work may end once the bound is known to be `enough`.
        """
        view, job, settings = self.view, self.job, self._settings_of(box)
        (objective,), (decided, undecided) = view.objectives, self._decided(box)
        lows, bound = [-math.inf] * len(view.scenarios), -math.inf
        for place in self._turn:
            index = view.scenarios[place]
            if settings:
                values, others = {**settings[place].values, **decided}, settings[place].others
                ranges = undecided | dict(self._metrics(box, settings[place]))
            else:
                values, others = {**job.scenarios[index].parameters, **job.names.fixed, **decided}, self._every
                ranges = undecided
            if any(extent(_gap(each), values, ranges)[0] > _ROUNDING * job.scales[index][each] for each in others):
                bound = math.inf
            else:
                low, high = extent(objective.expression.tree, values, ranges)
                lows[place] = low if objective.sign > 0 else -high
                bound = view.combine(objective, lows)
            if bound >= enough:
                self._turn = [place, *(other for other in self._turn if other != place)]
                break
        return bound

    def influence(self, box: Box) -> dict[tuple[int, int], float]:
        """For each bounded axis and value: how far it alone moves the problem's ranges. A guide to branching."""
        start, found = tuple(open_[:1] for open_ in box), dict[tuple[int, int], float]()
        for setting in self._settings_of(box) or ():
            base = setting.kind.ranges(setting.system, self._options(start, setting))
            for axis in self.bounded:
                for number in box[axis]:
                    changed = (*start[:axis], (number,), *start[axis + 1 :])
                    moved = setting.kind.ranges(setting.system, self._options(changed, setting))
                    shifts = (
                        abs(end - old) / (abs(old) or 1.0)
                        for metric in base
                        for end, old in zip(moved.get(metric, base[metric]), base[metric], strict=True)
                    )
                    found[axis, number] = found.get((axis, number), 0.0) + sum(filter(math.isfinite, shifts))
        return found


def _gap(inequality: Inequality) -> Tree:
    return ("chain", inequality.smaller, ("-", inequality.larger))


def relaxation(view: View, archive: Archive | None) -> Relaxation:
    """What can be proved about sets of designs. Nothing is worked out until it is asked."""
    return Relaxation(view)
