"""The manual's examples run and print what it says, and its links lead somewhere.

A page's `python` and `console` blocks run in order, in an empty folder. What a `console` command
prints follows it, and what a `python` block prints is the `text` block right after it, if any.
There `...` stands for anything, and a number with a decimal point may be off by a tenth.
"""

import os
import re
import shlex
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from decimal import Decimal
from importlib import import_module
from io import StringIO

import pytest

from koopman_app.cli import collect, main
from test import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)
FRACTION = r"-?\d+\.\d+(?:e[+-]?\d+)?"


def examples(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def agrees(printed, shown):
    pieces = re.split(rf"(\.\.\.|{FRACTION}|\s+)", re.sub(r"\s*\.\.\.\s*", "...", shown.strip()))
    pattern = "".join(map(as_pattern, pieces))
    match = re.fullmatch(pattern, printed.strip(), re.DOTALL)
    return bool(match) and all(
        abs(Decimal(got) - wanted) <= max(abs(wanted) / 10, Decimal(10) ** wanted.as_tuple()[2])
        for got, wanted in zip(
            match.groups(), map(Decimal, re.findall(FRACTION, shown)), strict=True
        )
    )


def as_pattern(piece):
    if re.fullmatch(FRACTION, piece):
        return rf"(?<![\d.])({FRACTION})"
    return ".*?" if piece == "..." else r"\s+" if piece.isspace() else re.escape(piece)


def output_of(action, *arguments):
    with redirect_stdout(printed := StringIO()), redirect_stderr(printed):
        assert not action(*arguments), printed.getvalue()
    return printed.getvalue()


def shell(command):
    words = shlex.split(os.path.expandvars(command.replace("\\\n", "")), comments=True)
    if words[0] == "koopman":  # In this process, which has the libraries loaded already.
        return main(words[1:])
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    print(done.stderr + done.stdout)
    return done.returncode


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, request):
    monkeypatch.setattr(collect, "collect", request.getfixturevalue("collected"))
    if "$KOOPMAN_DATA" in str(examples(page)):
        monkeypatch.setenv("KOOPMAN_DATA", str(request.getfixturevalue("shared_data").absolute()))
    for folder in ("examples", "config"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for language, code, shown in examples(page):
        if language == "python":
            printed = output_of(exec, compile(code, str(page), "exec"), scope)
            assert not shown or agrees(printed, shown), printed
            continue
        for command, answer in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", code, re.M):
            printed = output_of(shell, command)
            assert agrees(printed, answer), f"$ {command}\n{printed}"


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("3 rows\nin 17 us, error  10.9%", True),
        ("3 rows\nin 17 us, error 12.0%", False),
        ("3 rows\nin 17 us, error 110.0%", False),
        ("4 rows\nin 17 us, error 10.0%", False),
        ("3 rows\nin 17 us, error 10.0%\nwarning", False),
    ],
)
def test_only_rounding_and_what_is_left_out_may_differ(printed, same):
    assert agrees(printed, "3 rows\nin ... us, error 10.0%") == same


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_figures_of_the_readme_are_those_of_the_benchmarks():
    def figures(text):
        return set(re.findall(r"\d[\d,.]*\d", text))

    headlines = (ROOT / "README.md").read_text().split("## Figures")[1].split("## ")[0]
    assert set() < figures(headlines) <= figures((ROOT / "docs" / "benchmarks.md").read_text())


@pytest.mark.parametrize("package", ["koopman_id", "koopman_mpc", "arm_sim"])
def test_every_public_name_exists_and_is_listed(package):
    module, text = import_module(package), (ROOT / "docs" / "interface.md").read_text()
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert f"`{name}`" in text
