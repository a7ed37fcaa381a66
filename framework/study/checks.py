"""The faults that lie between the sections of a study. All are found at once, also when some sections are faulty."""

from collections.abc import Iterator, Mapping
from typing import Any

from wearwise.contracts.kind import Kind
from wearwise.spec import registry
from wearwise.spec.binding import expressions, substitute
from wearwise.spec.errors import Fault, InputError, KeyPath, listed, unknown
from wearwise.spec.expression import Expression
from wearwise.spec.reading import Undecided, needs
from wearwise.spec.shapes import Reading
from wearwise.spec.values import INVALID
from wearwise.study.bases import BASES
from wearwise.study.goals import Objective, inequalities
from wearwise.study.names import Names, Scenario, mapping_or_empty
from wearwise.study.study import Declaration, Study

# Where in each decision's range the study is tried out. The last two are out of step, for designs like "low <= high".
PROBES = ((0.5, 0.0), (1.0, 0.0), (0.0, 0.0), (0.2, 0.618), (0.9, 0.382))

Formulas = list[tuple[KeyPath, Expression]]
"""The expression of each objective and constraint, with its place."""


def find_faults(study: Declaration) -> list[Fault]:
    """Every fault between the sections, some of which show only when a design is tried."""
    names = Names(study)
    faults = list(names.faults)
    formulas = list(_formulas(study, faults))
    faults += _scenario_faults(study)
    faults += _unknown_inputs(study, names)
    faults += _equalities(names, formulas)
    if isinstance(study, Study):
        faults += _section_faults(study)
        faults += _unknown_metrics(study, names, formulas)
        for scenario in names.scenarios:
            faults += _trial_faults(study, names, scenario, formulas)
    return faults


def probes(names: Names) -> Iterator[dict[str, Any]]:
    """A few designs that are spread over the decisions' ranges."""
    any_free = names.decisions.keys() - names.fixed.keys()
    for start, stride in PROBES if any_free else PROBES[:1]:
        design = {}
        for index, (name, decision) in enumerate(names.decisions.items()):
            share = (start + stride * index) % 1 if stride else start
            design[name] = INVALID if decision is INVALID else decision.at(share)
        yield design | names.fixed


def _listed(value: Any) -> Iterator[tuple[int, Any]]:
    return enumerate(value if isinstance(value, tuple) else ())


def _formulas(study: Declaration, faults: list[Fault]) -> Iterator[tuple[KeyPath, Expression]]:
    """The objectives and constraints that can be read. A constraint that cannot adds to `faults`."""
    for index, objective in _listed(study.objectives):
        if isinstance(objective, Objective) and needs(objective) is None:
            yield ("objectives", index, "minimize" if objective.sign > 0 else "maximize"), objective.expression
    for index, constraint in _listed(study.constraints):
        try:
            if constraint is not INVALID:
                yield ("constraints", index), inequalities(constraint)[0].source
        except InputError as error:
            faults += [fault.under("constraints", index) for fault in error.faults]


def _scenario_faults(study: Declaration) -> Iterator[Fault]:
    for index, objective in _listed(study.objectives):
        if not isinstance(objective, Objective) or needs(objective) is not None or study.scenarios is INVALID:
            continue
        if study.scenarios and objective.across is None:
            yield Fault("with scenarios, say how to combine them: across: regret, worst or mean", ("objectives", index))
        elif objective.across and not study.scenarios:
            yield Fault("the study has no scenarios to take this across", ("objectives", index, "across"))


def _unknown_inputs(study: Declaration, names: Names) -> Iterator[Fault]:
    """Expressions that name something unknown, or that stand where none may."""
    for path, expression in expressions(study):
        in_decisions = path[0] == "decisions"
        if names.complete:
            what = "parameter" if in_decisions else "parameter or decision"
            known = [*names.parameters, *(() if in_decisions else names.declared)]
            for name in sorted(expression.names.difference(known)):
                yield Fault(unknown(what, name, known), path)
        if len(path) == 1 or (in_decisions and len(path) == 2) or path[0] in ("objectives", "constraints"):
            yield Fault("this must be written out; it cannot be an expression", path)


def _equalities(names: Names, formulas: Formulas) -> Iterator[Fault]:
    """A search over a real range meets an equality only by chance, and would call that design the best."""
    endless = {name for name, decision in names.decisions.items() if decision is not INVALID and decision.size is None}
    continuous = endless - names.fixed.keys()
    if not continuous:
        return
    discrete = names.parameters.keys() | (names.declared.keys() - continuous)
    for path, formula in formulas:
        is_equality = path[0] == "constraints" and any(op == "==" for op, _ in formula.tree[2:])
        if is_equality and formula.names - discrete:
            yield Fault("real decisions cannot be searched under an equality; solve it for one, or give a band", path)


def _section_faults(study: Study) -> Iterator[Fault]:
    """Sections that the problem kind needs and lacks, or has no use for."""
    if isinstance(study.problem, Undecided):
        yield Fault("the kind must be written out; it cannot be an expression", ("problem", "kind"))
    if not isinstance(study.problem, Kind):
        return
    kind = registry.name_of("kinds", type(study.problem))
    if study.problem.needs_system and study.system is None:
        yield Fault(f"the key 'system' is missing: the {kind} kind needs one")
    if not study.problem.needs_system and study.system is not None:
        yield Fault(f"the {kind} kind uses no system", ("system",))
    if study.planner is not None and not study.problem.planned:
        yield Fault(f"the {kind} kind is not sequential, so it has no use for a planner", ("planner",))


def _unknown_metrics(study: Study, names: Names, formulas: Formulas) -> Iterator[Fault]:
    """Unknown names in objectives, constraints and units."""
    if names.kind is None or not names.complete or study.system is INVALID:
        return
    components = getattr(study.system, "components", {})
    if components is INVALID or any(model is INVALID for model in mapping_or_empty(components).values()):
        return  # their attributes are not known
    metrics = [*names.kind.metrics, *names.attributes]
    known = list(dict.fromkeys([*metrics, *names.parameters, *names.declared]))
    for path, formula in formulas:
        for name in sorted(formula.names):
            bare = name.removeprefix("metrics.")
            what, valid = ("metric or name", known) if bare == name else ("metric", metrics)
            if bare not in valid:
                yield Fault(unknown(what, bare, valid), path)
    yield from _unknown_units(study, ["time", "cost", "wear", "performance", *known])


def _unknown_units(study: Study, labels: list[str]) -> Iterator[Fault]:
    for name, value in mapping_or_empty(study.units).items():
        if name in labels:
            continue
        if name not in BASES:
            yield Fault(unknown("key", name, [*labels, *BASES]), ("units", name))
        elif isinstance(value, str) and value not in BASES[name]:
            yield Fault(unknown("value", value, BASES[name]), ("units", name))


def _trial_faults(study: Study, names: Names, scenario: Scenario, formulas: Formulas) -> list[Fault]:
    """The faults of the first probe, if every probe has some. A search copes with designs that fail in places."""
    undefined = dict.fromkeys((needs(study) or frozenset()), INVALID)
    found = []
    for design in probes(names):
        values = {**undefined, **scenario.parameters, **design}
        if not (faults := _bound_faults(study, names, values, formulas)):
            return []
        found.append(faults)
    everywhere = set.intersection(*({fault.path for fault in faults} for faults in found))
    return [fault for fault in found[0] if fault.path in everywhere]


def _bound_faults(study: Study, names: Names, values: Mapping[str, Any], formulas: Formulas) -> list[Fault]:
    """The faults of the system and the problem at one design. Each check runs once all that it relies on is valid."""
    reading = Reading(expressions=False)
    system = _bound_section(study.system, "system", values, reading)
    kind = _bound_section(study.problem, "problem", values, reading)
    if needs(system) is not None or isinstance(system, dict):
        return reading.faults
    try:
        _ = system and system.layout
    except InputError as error:
        reading.failed(error, ("system",))
    if reading.faults or not isinstance(kind, Kind) or needs(kind) is not None or kind.needs_system != bool(system):
        return reading.faults
    try:
        reading.faults.extend(misfits(system, kind))
        if not reading.faults:
            reading.faults.extend(_lacking_metrics(kind.lacking(system), names, formulas))
    except InputError as error:
        reading.failed(error, ("problem",))
    return reading.faults


def misfits(system: Any, kind: Kind) -> list[Fault]:
    """What is wrong between a bound system and its problem."""
    if system and not kind.takes_independent_assets and system.layout.independent:
        name = registry.name_of("kinds", type(kind))
        message = f"{listed(system.layout.units, most=6)} feed no block, and the {name} kind needs a system"
        return [Fault(f"{message}; join them in a block, such as series, or name the system's own as top", ("system",))]
    return [fault.under("problem") for fault in kind.misfits(system)]


def _bound_section(section: Any, key: str, values: Mapping[str, Any], reading: Reading) -> Any:
    """A section at one design. One that is an expression as a whole is reported elsewhere."""
    return INVALID if isinstance(section, Expression) else substitute(section, values, (key,), reading)


def _lacking_metrics(lacking: Mapping[str, str], names: Names, formulas: Formulas) -> Iterator[Fault]:
    """Each use of a metric that the kind knows, but that this problem does not have."""
    shadowing = {*names.parameters, *names.declared, *names.attributes}
    for path, formula in formulas:
        for name in sorted(formula.names - shadowing):
            if reason := lacking.get(name.removeprefix("metrics.")):
                yield Fault(f"this problem has no {name}: {reason}", path)
