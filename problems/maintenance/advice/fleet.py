"""The plan for a plant's assets, each of which is the study's system or one of its components."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from wearwise.contracts.advice import History
from wearwise.contracts.display import figure
from wearwise.contracts.fleet_plan import UNKNOWN_AGE, AssetRecord, FleetPlan, LeftOut
from wearwise.problems.maintenance.advice import support
from wearwise.problems.maintenance.advice.advising import Adviser
from wearwise.problems.maintenance.advice.ahead import MOST_LISTED_VISITS, Foresight, count_runs
from wearwise.problems.maintenance.advice.tracks import past_residual
from wearwise.problems.maintenance.assets.links import restricted_system
from wearwise.problems.maintenance.assets.parts import part_of_one
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.structures.distributions import Array, floats


class _Group(NamedTuple):
    """Assets that have one plant, by their places in the fleet.

    unforeseen: why they get no forecast. is_resized: whether they are walls with another allowance than the study's.
    """

    component: str
    plant: Plant
    places: list[int]
    unforeseen: str | None
    is_resized: bool


class _NotFollowed(Exception):
    """The reason why some assets get no advice."""


def plan_fleet(
    plant: Plant,
    in_use: Collection[str],
    assets: Sequence[AssetRecord],
    labels: Mapping[str, str],
    period_ends: Array | None,
) -> FleetPlan:
    """The advice for each asset, and the forecast up to the last of `period_ends` if there are any."""
    if assets[0].repairs == "imperfect" and not any(unit.repair_residual for unit in plant.units):
        raise InputError(Fault("imperfect needs a study with a corrective.residual above 0", file="--repairs"))
    plan = FleetPlan([LeftOut("")] * len(assets))
    groups = _groups(plant, in_use, assets, plan)
    foresight = None if period_ends is None or not groups else _foresight(groups, assets, period_ends, plan)
    for group in groups:
        records = [_of_unit(assets[place], group.plant) for place in group.places]
        adviser = Adviser(group.plant, labels, records, fleet_size=len(assets))
        for place, fault in adviser.faults.items():
            plan.answers[group.places[place]] = fault
        for batch in adviser.batches():
            places = [group.places[place] for place in batch.places]
            for place, advice in zip(places, batch.advice, strict=True):
                plan.answers[place] = advice
            if foresight and not group.unforeseen:
                tally, prospects = foresight.forecast(group.plant, batch)
                plan.prospects.update(zip(places, prospects, strict=True))
                earlier = plan.tallies.get(group.component)
                plan.tallies[group.component] = earlier.plus(tally) if earlier else tally
    if foresight and not foresight.lists_all_jobs:
        plan.warnings.append(
            f"The list of jobs ends after {MOST_LISTED_VISITS} visits to an asset. The budget has all."
        )
    plan.policy += _in_thicknesses(groups, assets, labels)
    plan.warnings += _past_repairs(groups, assets[0].repairs) if assets[0].from_orders else []
    plan.warnings += _cautions(plant, groups, ahead=foresight is not None)
    return plan


def _groups(plant: Plant, in_use: Collection[str], assets: Sequence[AssetRecord], plan: FleetPlan) -> list[_Group]:
    """The assets of each component and allowance. Those that cannot be followed get the reason as their answer."""
    members: dict[tuple[str, float | None], list[int]] = {}
    for place, asset in enumerate(assets):
        wall = asset.wall
        allowance = round(wall.nominal - wall.minimum, 9) if wall and wall.minimum is not None else None
        members.setdefault((asset.component, allowance), []).append(place)
    groups, reasons = [], []
    for (component, allowance), places in members.items():
        try:
            own, keys = _own_plant(plant, in_use, component)
            _check_records(own, assets[places[0]])
            sized = _with_allowance(own, allowance)
        except _NotFollowed as reason:
            reasons.append(str(reason))
            for place in places:
                plan.answers[place] = LeftOut(str(reason))
        else:
            known = _of_known_age(sized, places, assets, plan)
            groups.append(_Group(component, sized, known, support.forecast_obstacle(own, keys), sized is not own))
    if not groups:
        raise InputError(f"advise cannot follow this study: {'; '.join(dict.fromkeys(reasons))}")
    return [group for group in groups if group.places]


def _of_known_age(plant: Plant, places: Sequence[int], assets: Sequence[AssetRecord], plan: FleetPlan) -> list[int]:
    """Those of some assets whose ages do not depend on unrecorded work. The others get the reason as their answer."""
    known = []
    for place in places:
        if assets[place].is_of_unknown_age(past_residual(plant.units[0], assets[place].repairs)):
            plan.answers[place] = LeftOut(UNKNOWN_AGE)
        else:
            known.append(place)
    return known


def _own_plant(plant: Plant, in_use: Collection[str], component: str) -> tuple[Plant, Collection[str]]:
    """The plant that one asset is, and the keys that it uses."""
    if component and len(plant.units) > 1:
        if reason := support.class_obstacle(plant, component):
            raise _NotFollowed(f"{component}: {reason}")
        part = part_of_one(plant, plant.layout.copies[component][0])
        plant, in_use = part.plant, part.keys_in_use
    if reason := support.obstacle(plant, in_use):
        raise _NotFollowed(f"{component}: {reason}" if component else reason)
    return plant, in_use


def _check_records(plant: Plant, asset: AssetRecord) -> None:
    """Stop where what the user says of the records cannot hold for this plant."""
    unit = plant.units[0]
    if asset.wall and not (len(plant.units) == 1 and unit.model.as_wear()):
        raise _NotFollowed("--nominal and --minimum are for assets that are each one component with a wear")
    if asset.repairs in ("minimal", "imperfect") and (unit.model.as_wear() or unit.chain):
        raise _NotFollowed(f"--repairs {asset.repairs} is for lifetimes, and {unit.name} has a wear or states")


def _with_allowance(plant: Plant, allowance: float | None) -> Plant:
    """The plant of a wall that fails at this loss. Its threshold keeps the study's margin to the failure."""
    unit = plant.units[0]
    wear = unit.model.as_wear()
    if allowance is None or wear is None or abs(allowance / wear.failure_level - 1) < 1e-6:
        return plant
    margin = wear.failure_level - unit.threshold
    if allowance <= margin:
        raise _NotFollowed(
            f"the policy replaces {unit.name} {figure(margin, 4)} above its minimum, which is more than a new wall "
            f"has to lose, {figure(allowance, 4)}; solve a study of its own"
        )
    model = attrs.evolve(wear, failure_level=allowance, count=None)
    layout = restricted_system(plant.layout, {unit.name: model}, lambda _: True).layout
    return attrs.evolve(plant, layout=layout, units=(attrs.evolve(unit, model=model, threshold=allowance - margin),))


def _of_unit(asset: AssetRecord, plant: Plant) -> AssetRecord:
    """The record with its entries as the plant's own unit's, if the asset is one component."""
    if not asset.component:
        return asset
    entries = [entry._replace(component=plant.units[0].name) for entry in asset.history.entries]
    return attrs.evolve(asset, history=History(entries, asset.history.now))


def _foresight(groups: Sequence[_Group], assets: Sequence[AssetRecord], ends: Array, plan: FleetPlan) -> Foresight:
    reasons = {group.component: group.unforeseen for group in groups if group.unforeseen}
    foreseen = [group for group in groups if not group.unforeseen]
    if not foreseen:
        raise InputError(f"--ahead cannot follow this study: {'; '.join(dict.fromkeys(reasons.values()))}")
    plan.warnings += [f"The forecast leaves out the class {name}: {reason}." for name, reason in reasons.items()]
    plants = [(group.plant, floats([assets[place].use for place in group.places])) for group in foreseen]
    return Foresight(ends, count_runs(plants, float(ends[-1])))


def _in_thicknesses(groups: Sequence[_Group], assets: Sequence[AssetRecord], labels: Mapping[str, str]) -> list[str]:
    """The thresholds of walls as thicknesses, in a sentence for each component."""
    limits: dict[str, list[float]] = {}
    for group in groups:
        unit = group.plant.units[0]
        walls = (wall for place in group.places if (wall := assets[place].wall) and unit.is_read)
        limits.setdefault(unit.name, []).extend(wall.nominal - unit.threshold for wall in walls)
    sentences = []
    for name, own in ((name, own) for name, own in limits.items() if own):
        sizes = " to ".join(dict.fromkeys(figure(size, 4) for size in (min(own), max(own))))
        thickness = f"{sizes} {labels.get('wear', '')}".strip()
        sentences.append(f"A reading of {name} is a loss from nominal, so its limit is a thickness of {thickness}.")
    return sentences


def _past_repairs(groups: Sequence[_Group], repairs: str | None) -> list[str]:
    """What the failures among the work orders were taken to leave, in a sentence for each treatment."""
    names: dict[float, list[str]] = {}
    for unit in (group.plant.units[0] for group in groups):
        names.setdefault(past_residual(unit, repairs), []).append(unit.name)
    source = "" if repairs else ", as the study has it. --repairs says otherwise"
    sentences = []
    for share, own in names.items():
        left = {0.0: "as new", 1.0: "as old as it was"}.get(share, f"with {figure(100 * share, 3)} % of its age")
        whose = f" of {listed(own, most=5)}" if len(names) > 1 else ""
        sentences.append(f"Each failure{whose} was taken as put right at once, leaving the unit {left}{source}.")
    return sentences


def _cautions(plant: Plant, groups: Sequence[_Group], ahead: bool) -> list[str]:
    """What the plan makes of the study, where that is not plain."""
    found = []
    if names := list(dict.fromkeys(group.plant.units[0].name for group in groups if group.is_resized)):
        found.append(
            f"Some walls have another allowance than the study's failure_level of {listed(names, most=5)}. Each fails "
            "at its own minimum, and is replaced as far above that as the study's is."
        )
    if any(len(group.plant.units) < len(plant.units) for group in groups):
        found += _cautions_by_class(plant)
    if ahead and plant.policy.horizon is not None:
        found.append("The forecast of each asset ends at the study's horizon, if that comes first.")
    if ahead and plant.policy.discount_rate is not None:
        found.append("The forecast's costs are not discounted.")
    return found


def _cautions_by_class(plant: Plant) -> Iterator[str]:
    """What is lost of a study when each of its components is taken by itself."""
    if any(unit.corrective.setup_cost or unit.preventive.setup_cost for unit in plant.units):
        yield "Each asset is taken by itself, and pays a setup cost of its own at each visit."
    if any(each.inspection.setup_cost or not each.inspection.fixed_calendar for each in plant.calendars):
        yield "Each asset has rounds of inspection of its own, and pays any setup cost of each."
    if any(each.name is not None for each in plant.calendars):
        yield "The dates of the named inspections count from each asset's installation, or else its first row."
    if not plant.layout.independent:
        yield "Each asset is taken by itself, so the study's blocks play no part in its risk."
