"""The plans that `compare` sets beside the optimum."""

from collections.abc import Iterator, Mapping

from wearwise.problems.inspection_plan.keys import NONE, PlanKeys
from wearwise.spec.values import as_text
from wearwise.structures import System
from wearwise.study.study import Study


def alternatives(problem: PlanKeys, study: Study) -> Iterator[tuple[str, Study]]:
    """No inspection, and inspection at one kind of level alone: what is done without a multilevel plan."""
    free = [site for site in problem.sites if as_text(study.fixed.get(site, NONE)) == NONE]
    if not free:
        return
    yield "no-inspection", study.with_values(dict.fromkeys(free, NONE))
    blocks = study.system.blocks if isinstance(study.system.blocks, Mapping) else {}
    tops = _top_blocks(study.system) if blocks else []
    left_out = {
        "system-only": [site for site in free if site not in tops],
        "components-only": [site for site in free if site in blocks],
    }
    for name, sites in left_out.items():
        if 0 < len(sites) < len(free):
            yield name, study.with_values(dict.fromkeys(sites, NONE))


def _top_blocks(system: System) -> list[str]:
    """The block that is named as the top, or else those that feed no other."""
    if system.top is not None and system.top in system.blocks:
        return [system.top]
    graph = system.graph
    return [name for name in system.blocks if not graph.out_degree(name)]
