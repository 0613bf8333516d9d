import ast
from pathlib import Path

import pytest

import mqt_taqr

PACKAGE = Path(mqt_taqr.__file__).parent


@pytest.mark.parametrize("path", sorted((PACKAGE / "synthesis").glob("*.py")), ids=lambda path: path.name)
def test_the_maths_imports_nothing_above_it(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level <= 1
            assert not node.module.startswith("mqt")
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("mqt") for alias in node.names)


def test_every_public_name_exists():
    assert all(hasattr(mqt_taqr, name) for name in mqt_taqr.__all__)
