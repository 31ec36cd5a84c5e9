"""One name for each thing."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
IN_EACH_PROTOCOL = {"Connection"}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in ROOT.glob("s*/retortline/**/*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert {name for name, count in names.items() if count > 1} == IN_EACH_PROTOCOL
