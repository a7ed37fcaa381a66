import itertools
import json
import os
import select
import shutil
import subprocess
from html.parser import HTMLParser
from typing import ClassVar

import attrs
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text

import wearwise as ww
from wearwise.plugins import Kind, Metric, Outcome, Plot
from wearwise.presentation.report import drawing, of_result, structure

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
HOSTILE = "=$x^$ <script>alert(1)</script> </svg> \x1b[31m{{7*7}}"
PAGES = {
    "maintenance": ("solve", "pipe.yaml", "--set", "interval=10"),
    "maintenance-front": (
        "solve",
        "safety-valves.yaml",
        "--option",
        "population=12",
        "--option",
        "generations=2",
        "--paths",
        200,
    ),
    "scenarios": ("solve", "plc.yaml", "--max-evaluations", 60),
    "bi-level": ("solve", "pv-string.yaml", "--set", "panels=2"),
    "monitoring": ("solve", "monitoring-quality.yaml", "--set", "interval=5"),
    "inspection-plan": ("solve", "flow-line.yaml"),
    "reliability": ("solve", "bridge.yaml", "--max-evaluations", 300),
    "compare": ("compare", "age-replacement.yaml"),
    "sweep": ("sweep", "age-replacement.yaml", "--vary", "shape=2,3", "--cross"),
    "fit-wear": ("fit", "pipe-readings.csv"),
    "fit-lifetimes": ("fit", "seal-lifetimes.csv"),
    "fit-states": ("fit", "pump-states.csv"),
}
MACHINE = """discount: 0.9
values: reward
states: good bad
actions: run fix
observations: quiet loud
T: run
0.9 0.1
0 1
T: fix
1 0
1 0
O: *
0.8 0.2
0.3 0.7
R: run : good : * : * 5
R: fix : * : * : * -3
"""


@pytest.fixture(autouse=True, scope="module")
def _brief():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(of_result, "COMPARING_SECONDS", 1.0)
        yield


@pytest.fixture(scope="module")
def page(examples, tmp_path_factory):
    from wearwise.cli import main

    folder = tmp_path_factory.mktemp("pages")
    (folder / "machine.pomdp").write_text(MACHINE)

    def make(name):
        command, file, *options = PAGES.get(name, ("solve", folder / "machine.pomdp"))
        if not (path := folder / f"{name}.html").exists():
            assert main([command, str(examples / file), *map(str, options), "--report", str(path)]) == 0
        return path

    return make


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))
        self.text = "\n".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data)


class Browser:
    """Headless Chromium, driven by its DevTools protocol over a pair of pipes. No host name resolves in it."""

    def __init__(self, profile):
        flags = "--headless --no-sandbox --disable-gpu --no-first-run --disable-background-networking --hide-scrollbars"
        words = [BROWSER, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={profile}"]
        shell = 'exec "$@" --remote-debugging-pipe about:blank 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self.process = subprocess.Popen(
            ["sh", "-c", shell, "sh", *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.unread, self.events, self.calls, self.session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def until(self, wanted):
        while not (found := [event for event in self.events if wanted(event)]):
            assert select.select([self.process.stdout], [], [], 60)[0], "the browser does not answer"
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "the browser has gone"
            *messages, self.unread = (self.unread + chunk).split(b"\0")
            self.events += map(json.loads, messages)
        return found[0]

    def call(self, method, **parameters):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        return self.until(lambda event: event.get("id") == self.calls)["result"]

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def open(self, path, width):
        """The errors, and the requests for anything but the page itself."""
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.until(lambda event: event.get("method") == "Page.loadEventFired")
        self.value("0")
        errors = [e for e in self.events if e.get("method") in ("Log.entryAdded", "Runtime.exceptionThrown")]
        urls = [e["params"]["request"]["url"] for e in self.events if e.get("method") == "Network.requestWillBeSent"]
        return errors, [url for url in urls if url != path.as_uri() and not url.startswith("data:")]

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=30)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if BROWSER is None or os.name != "posix":
        pytest.skip("no Chromium is installed, so the reports are not opened in a browser")
    running = Browser(tmp_path_factory.mktemp("profile"))
    yield running
    running.close()


@pytest.mark.parametrize("name", [*PAGES, "pomdp"])
def test_a_page_is_small_whole_and_self_contained(page, name):
    parsed = Parsed(page(name))
    assert page(name).stat().st_size < 3_000_000
    assert "svg" in parsed.tags
    assert not {"script", "iframe", "object"} & set(parsed.tags)
    assert all(link.startswith(("#", "data:")) for link in parsed.links)
    assert "could not be drawn" not in parsed.text
    assert "mathdefault" not in parsed.text


@pytest.mark.parametrize("name", [*PAGES, "pomdp"])
def test_a_page_opens_in_a_browser_with_no_errors_and_no_requests(browser, page, name):
    for width in (1200, 375):
        assert browser.open(page(name), width) == ([], [])
        assert browser.value("document.documentElement.scrollWidth") <= width
        if width > 1000:
            assert browser.value("[...document.querySelectorAll('.scroll')].every(d => d.scrollWidth <= d.offsetWidth)")
        assert browser.value("Math.min(...[...document.querySelectorAll('.drawing')].map(d => d.offsetHeight))") > 20


def test_the_browser_would_notice(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<img src='absent.png'><script>absent()</script>")
    errors, requests = browser.open(tmp_path / "bad.html", 375)
    assert len(errors) == 2
    assert requests == [(tmp_path / "absent.png").as_uri()]


def test_a_page_leads_with_the_policy_and_its_saving_and_ends_with_the_study(page):
    text = Parsed(page("maintenance")).text
    order = [
        "Inspect every 10 months", "against run-to-failure", "Structure", "If threshold were different",
        "Cost by cause", "A sample history", "Proved optimal", "Warnings", "set: interval = 10", "kind: maintenance",
    ]  # fmt: skip
    places = [text.index(words) for words in order]
    assert places == sorted(places)


@pytest.mark.parametrize("budget", [{}, {"max_evaluations": 4}])
def test_a_rival_that_was_cut_short_is_marked(examples, tmp_path, monkeypatch, budget):
    result = ww.solve(ww.load(examples / "blade.yaml"), set={"quick_inspections": 3, "interval": 5}, **budget)
    monkeypatch.setattr(of_result, "COMPARING_SECONDS", 1e-6)
    result.report(tmp_path / "r.html")
    text = Parsed(tmp_path / "r.html").text
    assert "exact-only (cut short)" in text
    assert "Saves against exact-only" not in text


@pytest.mark.parametrize("ticks", [None, ["a long name"] * 8])
def test_crowded_labels_are_spread(ticks):
    def draw(axes):
        axes.plot([0, 1.39e6], [0, 1])
        if ticks:
            axes.set_xticks(np.linspace(0, 1.39e6, 8), ticks)

    labels = drawing.titled(Plot("Long", draw)).axes[0].get_xticklabels()
    boxes = [label.get_window_extent() for label in labels if not label.get_rotation()]
    assert len(boxes) >= 3 or ticks
    assert all(left.x1 + 8 < right.x0 for left, right in itertools.pairwise(boxes))


def test_the_curve_around_the_optimum_is_the_objective():
    problem = ww.Problem(
        decisions={"x": ww.Real(0, 1), "kind": ww.Choice(["a", "b"])},
        evaluate=lambda x, kind: {"gain": -((x - 0.3) ** 2) - (kind == "b")},
        objectives=[ww.maximize("gain")],
        constraints=["x >= 0.1"],
    )
    before = dict(mpl.rcParams)
    figures = ww.solve(problem).figures()
    curve, broken, chosen = figures["If x were different"].axes[0].lines
    assert curve.get_ydata() == pytest.approx(-((np.array(curve.get_xdata()) - 0.3) ** 2))
    assert max(broken.get_xdata()) < 0.1
    assert chosen.get_xdata()[0] == pytest.approx(0.3, abs=1e-3)
    assert figures["If one choice were different"].axes[0].patches[0].get_width() == pytest.approx(-1)
    assert dict(mpl.rcParams) == before


def test_hostile_names_stay_text(cli, tmp_path):
    study = {
        "version": 1,
        "title": HOSTILE,
        "units": {"time": "$<b>$", "cost": "$\\frac"},
        "decisions": {"age": {"real": [0.1, 3]}},
        "system": {"components": {"$^$<i>": {"model": "weibull", "shape": 3, "scale": 1}}},
        "problem": {"kind": "maintenance", "preventive": {"age": "=age", "cost": 1}, "corrective": {"cost": 5}},
        "objectives": [{"minimize": "cost_rate"}],
    }
    (tmp_path / "s.json").write_text(json.dumps(study))
    assert cli("solve", tmp_path / "s.json", "-o", tmp_path / "r.json").status == 0
    assert cli("report", tmp_path / "r.json", "-o", tmp_path / "r.html").status == 0
    parsed = Parsed(tmp_path / "r.html")
    assert not {"script", "b", "i"} & set(parsed.tags)
    assert HOSTILE.replace("\x1b", "\\x1b") in parsed.texts
    assert {"age ($<b>$)", "$^$<i>"} <= set(parsed.texts)
    assert "\x1b" not in parsed.text
    assert "could not be drawn" not in parsed.text
    for figure in ww.load_result(tmp_path / "r.json").figures().values():
        figure.savefig(tmp_path / "figure.png", dpi=30)  # outside the report's own style
        assert not any(text.get_parse_math() for text in figure.findobj(Text) if "$" in text.get_text())


@attrs.frozen(kw_only=True)
class Drawn(Kind):
    needs_system: ClassVar = False
    metrics: ClassVar = {"loss": Metric("A constant.")}

    def evaluate(self, system, context):
        return Outcome(metrics={"loss": 1.0})

    def plots(self, system, solution, units):
        yield Plot("A cloud", lambda axes: axes.plot(*np.random.default_rng(0).random((2, 5000)), "."))
        yield Plot("Broken", lambda axes: 1 / 0)


def test_a_kind_adds_its_own_plots_and_a_broken_one_is_named(tmp_path):
    ww.evaluate(ww.Study(problem=Drawn())).report(tmp_path / "r.html")
    parsed = Parsed(tmp_path / "r.html")
    assert "A cloud" in parsed.texts
    assert "img" in parsed.tags
    assert "could not be drawn: ZeroDivisionError" in parsed.text


def test_only_copies_are_drawn_as_one(examples):
    def boxes(file):
        plot = next(structure.structure_items(ww.load(examples / file).system))
        return {text.get_text().split("\n")[0] for text in drawing.titled(plot).axes[0].texts}

    assert {"pipe_1", "pipe_2"} <= boxes("three-pipes.yaml")
    assert "pump × 2" in boxes("pump-station.yaml")


def test_a_large_system_gives_a_small_page(tmp_path):
    from wearwise import structures as ws
    from wearwise.problems.reliability import Reliability

    parts = {f"part{n}": ws.Fixed(reliability=0.9 + n / 1e5) for n in range(3000)}
    blocks = {f"pair{n}": {"rule": "parallel", "of": [f"part{2 * n}", f"part{2 * n + 1}"]} for n in range(1500)}
    system = ws.System(components=parts, blocks={**blocks, "line": {"rule": "series", "of": list(blocks)}})
    ww.evaluate(ww.Study(system=system, problem=Reliability())).report(tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 300_000
    assert {"1,477 more", "The first 100 of 3,000 rows are shown."} <= set(Parsed(tmp_path / "r.html").texts)


def test_a_truncated_damaged_or_foreign_file_is_refused(cli, examples, tmp_path):
    saved = tmp_path / "r.json"
    cli("solve", examples / "age-replacement.yaml", "-o", saved)
    whole = saved.read_text()
    damaged = json.loads(whole)
    damaged["solutions"][0]["decisions"] = {}
    fit = json.dumps(ww.fit(examples / "seal-lifetimes.csv").to_dict())
    cases = {
        whole[:200]: "cut short",
        '{"a": 1}': "not a Wearwise",
        json.dumps(damaged): "lacks age",
        fit: "wearwise fit",
    }
    for text, message in cases.items():
        saved.write_text(text)
        done = cli("report", saved, "-o", tmp_path / "r.html")
        assert (done.status, done.err.startswith(str(saved)), message in done.err) == (2, True, True)
    assert not (tmp_path / "r.html").exists()
