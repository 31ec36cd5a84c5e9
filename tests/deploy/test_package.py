"""What an install declares."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import get_args, get_type_hints

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from pydantic import BaseModel

from retortline import scheduling
from tests.rig import retortline

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_all_that_is_imported_is_declared():
    imported = set()
    for path in ROOT.glob("s*/retortline/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [node.module]
                    if isinstance(node, ast.ImportFrom)
                    else [n.name for n in node.names]
                )
                imported |= {name.partition(".")[0] for name in names}
    declared = {canonicalize_name(Requirement(each).name) for each in PROJECT["dependencies"]}
    givers = packages_distributions()
    outside = (
        imported - sys.stdlib_module_names - {"retortline", "pydantic_core"}
    )  # Pydantic pins it.
    assert {n for n in outside if declared.isdisjoint(map(canonicalize_name, givers[n]))} == set()


def test_every_type_that_a_snapshot_or_a_plan_is_built_from_is_exported():
    found, waiting = set(), [scheduling.Snapshot, scheduling.Plan]
    while waiting:
        kind = waiting.pop()
        waiting += get_args(kind)
        if isinstance(kind, type) and issubclass(kind, BaseModel) and kind not in found:
            found.add(kind)
            waiting += [
                hint for name, hint in get_type_hints(kind).items() if name in kind.model_fields
            ]
    assert len(found) > 10
    assert found <= {getattr(scheduling, name) for name in scheduling.__all__}


def test_the_command_and_the_images_have_the_packages_version():
    assert retortline("--version").stdout.strip() == PROJECT["version"]
    for path in (ROOT / "docker-compose.yml", *ROOT.glob("deploy/kubernetes/**/*.yaml")):
        text = path.read_text()
        assert text.count("image: retortline:") == text.count(f"retortline:{PROJECT['version']}")
