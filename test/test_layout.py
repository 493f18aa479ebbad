"""The rules of the layout that import-linter cannot check."""

import ast

from test import PACKAGES, ROOT

FOLDERS = [
    folder
    for package in PACKAGES
    for folder in sorted({file.parent for file in (ROOT / package).rglob("*.py")})
]


def test_no_folder_holds_more_than_twelve_modules():
    modules = {folder: {*folder.glob("*.py")} - {folder / "__init__.py"} for folder in FOLDERS}
    assert {folder: len(files) for folder, files in modules.items() if len(files) > 12} == {}


def test_every_folder_states_its_job():
    texts = {folder: (folder / "__init__.py").read_text(encoding="utf-8") for folder in FOLDERS}
    assert [folder for folder in FOLDERS if not ast.get_docstring(ast.parse(texts[folder]))] == []
