import ast
import re
from pathlib import Path

import pytest

import statsmodels_ddm as ddm

PACKAGE = Path(ddm.__file__).parent
DOCS = Path(__file__).parents[2] / "docs"
ESTIMATORS = {"linear", "regime", "statespace", "panel"}
SHARED = {"core", "markov", "posterior"}
MAY_IMPORT = {
    "core": set(),
    "data": {"core"},
    "markov": {"core"},
    "posterior": {"core", "markov"},
    "linear": {"core"},
    "statespace": {*SHARED, "linear"},
    "regime": {*SHARED, "linear"},
    "panel": {"core", "linear"},
    "simulate": {*SHARED, *ESTIMATORS},
    "batch": {"core", "simulate"},
    "capital": {"core", "data", "batch", "linear"},
    "reporting": {"core", "data", "batch", "capital", "_version", *ESTIMATORS},
    "cli": {"core", "data", "batch", "capital", "reporting", "datasets", "_version", *ESTIMATORS},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    found = set()
    for path in (PACKAGE / folder).rglob("*.py"):
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                found |= {node.module.split(".")[0]} if node.module else {name.name for name in node.names}
    assert found <= MAY_IMPORT[folder]


def test_every_public_name_is_documented():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    for module, prefix in ((ddm, ""), (ddm.simulate, "simulate."), (ddm.datasets, "datasets.")):
        for name in set(module.__all__) - {"__version__"}:
            assert re.search(rf"`{prefix}{name}\b", page), name
            assert getattr(module, name).__doc__


def test_the_manual_lists_just_the_finding_codes_of_the_source():
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    listed = set(re.findall(r"^\| `(\w+)` \|", (DOCS / "findings.md").read_text(encoding="utf-8"), re.MULTILINE))
    assert set(re.findall(r'Finding\(\s*"(\w+)"', source)) <= listed
    assert [code for code in listed if f'"{code}"' not in source] == []
