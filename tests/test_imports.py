"""No modules import each other in a circle. import-linter checks the layers, but compares only whole packages."""

import ast
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).resolve().parent.parent


def modules_in(root):
    """The file of each module of the four folders, by the name that it is imported as."""
    files = {}
    for folder in ("framework", "structures", "problems", "algorithms"):
        package = ["wearwise"] if folder == "framework" else ["wearwise", folder]
        for path in (root / folder).rglob("*.py"):
            parts = path.relative_to(root / folder).with_suffix("").parts
            files[".".join([*package, *parts]).removesuffix(".__init__")] = path
    return files


def imported_by(path, modules):
    """Every module that the file imports, wherever the statement stands: also in a function, or only for types."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in modules else node.module


def circles_in(root):
    modules = modules_in(root)
    graph = nx.DiGraph((name, other) for name, path in modules.items() for other in imported_by(path, modules))
    return sorted(sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1)


def test_no_modules_import_each_other_in_a_circle():
    assert len(modules_in(ROOT)) > 100
    assert circles_in(ROOT) == []


def test_a_circle_through_late_and_type_only_imports_is_found(tmp_path):
    sources = {
        "framework/a.py": "def late():\n    from wearwise.problems import b\n",
        "problems/b.py": "if TYPE_CHECKING:\n    from wearwise.problems.c import Name\n",
        "problems/c/__init__.py": "import wearwise.a\n",
        "problems/above.py": "import wearwise.a\n",
    }
    for name, source in sources.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    assert circles_in(tmp_path) == [["wearwise.a", "wearwise.problems.b", "wearwise.problems.c"]]
