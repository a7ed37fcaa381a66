"""Exact reliability beside RePyability and relibmss, and the classic allocation problems."""

import json
import math
import statistics
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import wearwise as ww
from benchmarks.harness import EXAMPLES, Row, command, process, timed

BRIDGE, FOURTEEN_STAGES = 0.99988964, 0.986811  # the best published reliability, and the proved one
HARD_TREES = {"cea9601": 1.48409e-3, "das9701": 7.44694e-2}  # of the Aralia set, with their top events' probabilities


def add_arguments(parser):
    parser.add_argument("--fault-trees", type=Path, metavar="FOLDER", help="Open-PSA files with fixed probabilities")
    parser.add_argument("--design-seeds", type=int, default=10, metavar="N", help="runs of each search (default: 10)")


def ours(file):
    """The seconds to read and evaluate, and the unreliability."""
    seconds, result = timed(lambda: ww.evaluate(ww.load(file)))
    return seconds, result.best.metrics["unreliability"]


def as_fault_tree(file):
    """Each event's probability, and each gate's inputs with how many of them must occur. The top gate is the last."""
    layout = ww.load(file).system.layout
    gates = {}
    for name, rule in layout.blocks.items():
        working = {"Series": len(rule.of), "Parallel": 1}.get(type(rule).__name__) or rule.k
        gates[name] = (len(rule.of) - working + 1, list(rule.of))
    return {name: float(model.probabilities(0)[1]) for name, model in layout.units.items()}, gates


def peers(file, expected):
    """Each runs in a process of its own, on gates that are already read. Its time leaves out its start."""
    if not ww.load(file).system.layout.monotone:
        return "the peers are given coherent trees only", True
    with tempfile.TemporaryDirectory() as folder:
        (tree := Path(folder) / "tree.json").write_text(json.dumps(as_fault_tree(file)))
        texts, agree = [], True
        for peer in ("repyability", "relibmss"):
            if not find_spec(peer):
                texts.append(f"{peer} is not installed")
                continue
            whole = process(Path(__file__).with_name("_tree_peers.py"), peer, tree)
            if isinstance(whole.document, str):
                texts.append(f"{peer} {whole.document}")
                continue
            seconds, value = whole.document
            same = math.isclose(value, expected, rel_tol=1e-9)
            agree &= same
            texts.append(f"{peer} {seconds:.3f} s ({whole.seconds:.2f} s){'' if same else f', but gives {value:.9g}'}")
    return "; ".join(texts), agree


def structure(what, file, target, with_start):
    whole = command("evaluate", file, "--json")
    seconds, value = ours(file)
    beside, agree = peers(file, value)
    return Row(
        f"{what}: unreliability {value:.6g}",
        f"{seconds:.3f} s ({whole.seconds:.2f} s for the command)",
        beside,
        f"{target} s{' for the command' if with_start else ''}",
        agree and (whole.seconds if with_start else seconds) <= target,
    )


def hard_tree(file):
    """The whole command, with every event's importance and the cut sets."""
    whole = command("evaluate", file, "--json")
    (solution,) = whole.document["solutions"]
    value, known = solution["metrics"]["unreliability"], HARD_TREES[file.stem]
    met = math.isclose(value, known, rel_tol=5e-6) and whole.seconds <= 30 and whole.megabytes <= 1000
    return Row(f"{file.stem}: unreliability {value:.6g}", str(whole), f"known: {known:g}", "30 s, 1,000 MB", met)


def _study(chances, blocks):
    components = {name: {"model": "fixed", "unreliability": chance} for name, chance in chances.items()}
    return {"system": {"components": components, "blocks": blocks}, "problem": {"kind": "reliability"}}


def thousand_components():
    """Groups of five vote or stand in parallel. Neighbours share two members, so the whole is one module."""
    random, names = np.random.default_rng(0), [f"u{n}" for n in range(1000)]
    blocks = {
        f"group{n}": {"rule": "k-of-n", "k": int(random.integers(1, 4)), "of": names[n : n + 5]}
        for n in range(0, 997, 3)
    }
    blocks["plant"] = {"rule": "series", "of": list(blocks)}
    return _study(dict(zip(names, random.uniform(0.001, 0.02, 1000).round(4).tolist(), strict=True)), blocks)


def entangled():
    """600 pairs that are drawn at random from 200 components: no order keeps this diagram small."""
    random = np.random.default_rng(0)
    pairs = [[f"u{n}" for n in random.choice(200, 2, replace=False)] for _ in range(600)]
    blocks = {f"pair{n}": {"rule": "parallel", "of": pair} for n, pair in enumerate(pairs)}
    blocks["plant"] = {"rule": "series", "of": list(blocks)}
    return _study({name: 0.01 for pair in pairs for name in pair}, blocks)


def refusal(file):
    script = "import sys, wearwise as ww\ntry: ww.evaluate(ww.load(sys.argv[1]))\nexcept ww.InputError as e: print(e)"
    run = process("-c", script, file)
    refused = "passes the limit of" in run.output
    met = refused and run.seconds <= 60 and run.megabytes <= 2000
    return Row(
        "a diagram beyond the limit is refused", str(run) if refused else "not refused", "", "60 s, 2,000 MB", met
    )


def allocation(what, example, published, digits, seeds):
    study = ww.load(EXAMPLES / example)
    runs = [ww.solve(study, seed=seed) for seed in range(seeds)]
    values = [run.best.metrics["reliability"] if run.best.feasible else 0 for run in runs]
    hits = sum(round(value, digits) >= published for value in values)
    effort = f"{statistics.median(run.evaluations for run in runs):,.0f} evaluations"
    return Row(
        f"{what}, by sfs over {seeds} seeds",
        f"{min(values):.{digits}f} to {max(values):.{digits}f}; the optimum in {hits} of {seeds}; "
        f"a median of {effort} and {statistics.median(run.seconds for run in runs):.1f} s",
        f"published: {published}",
        "the published optimum",
        hits == seeds,
    )


def run(options):
    ours(EXAMPLES / "three-pipes.yaml")  # so that no import counts in the times
    files = sorted(options.fault_trees.glob("*.xml")) if options.fault_trees else []
    if not files:
        yield Row("fault trees", "skipped: name a folder of .xml files with --fault-trees")
    for file in files:
        yield hard_tree(file) if file.stem in HARD_TREES else structure(file.stem, file, 2, with_start=True)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "study.yaml").write_text(json.dumps(thousand_components(), indent=0))
        yield structure("1,000 components with shared members", file, 1, with_start=False)
        file.write_text(json.dumps(entangled()))
        yield refusal(file)
    yield allocation("the bridge", "bridge.yaml", BRIDGE, 8, options.design_seeds)
    yield allocation("fourteen stages", "redundancy.yaml", FOURTEEN_STAGES, 6, options.design_seeds)
