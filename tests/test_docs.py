"""The manual's examples run and print its figures, its links lead somewhere, and it is current."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from tests import manual

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def steps(page):
    return list(manual.steps(page.read_text("utf-8")))


def run_commands(cli, lines):
    output = ""
    for line in lines.splitlines():
        words = shlex.split(line, comments=True)[1:]
        done = cli(*(words[: words.index(">")] if ">" in words else words))
        assert done.status == 0, f"{line}\n{done.err}"
        output += done.out + done.err
    return output


@pytest.mark.parametrize("page", [page for page in PAGES if page.exists() and steps(page)], ids=name)
def test_examples(page, cli, capsys, examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    namespace, output, faults = {"__name__": "__main__"}, "", []
    for step in steps(page):
        wrong = []
        if step.action == "python":
            exec(compile(step.text, name(page), "exec"), namespace)
            output = capsys.readouterr().out
        elif step.action == "commands":
            output = run_commands(cli, step.text)
        elif step.action == "save":
            Path(step.name).write_text(step.text, "utf-8")
        elif step.action == "output":
            wrong = manual.lines_not_printed(step.text, output)
        else:
            wrong = manual.figures_not_printed(step.text, step.name, output)
        if wrong:
            faults.append("\n".join(["The page has:", *wrong, "The output is:", output]))
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.mark.parametrize(
    ("shown", "holds"),
    [
        ("cost 6886.35 EUR", True),
        ("cost 6,886 EUR", True),
        ("cost 6886.36 EUR", False),
        ("profit 6886.35 EUR", False),
        ("risk 0.0125 ± 0.0002", True),
        ("risk 0.0135 ± 0.0002", False),
        ("risk 0.0135 ± 0.002", False),
        ("cost ... 12 designs in 9.9 s", True),
        ("13 designs", False),
    ],
)
def test_a_figure_holds_to_its_digits_or_within_its_error(shown, holds):
    output = "cost  6886.35 EUR\nrisk  0.0120 ± 0.0002\n12 designs in 0.1 s"
    assert (not manual.lines_not_printed(shown, output)) == holds


def test_a_figure_in_prose_is_held_against_the_page_and_the_output():
    _, marked = manual.steps("```python\npass\n```\n\nIt is 6.43e-4, or 7.\n<!-- printed: 6.43e-4; 7; 8 -->\n")
    assert manual.figures_not_printed(marked.text, marked.name, "0.000643210 and 8") == ["7", "8"]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", manual.BLOCK.sub("", page.read_text("utf-8"))):
        if "://" not in target:
            file, _, anchor = target.partition("#")
            path = page.parent / file if file else page
            assert path.exists(), target
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text("utf-8")
    assert [name(page) for page in PAGES[1:] if f"({name(page)})" not in listed] == []


def test_the_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/reference/generate.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "run python3 tasks.py docs"
