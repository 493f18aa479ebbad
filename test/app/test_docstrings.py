"""Every public function, class and method documents its arguments and its result."""

import inspect
import re
from enum import Enum
from importlib import import_module

import pytest
import yaml

from koopman_core.settings import Settings, declared
from test import ROOT

PACKAGES = ("koopman_id", "koopman_mpc", "arm_sim")
# A member is public if the API reference shows it.
SITE = yaml.safe_load((ROOT / "mkdocs.yml").read_text())
FILTERS = SITE["plugins"][-1]["mkdocstrings"]["handlers"]["python"]["options"]["filters"]
HIDDEN = re.compile("|".join(pattern.removeprefix("!") for pattern in FILTERS))


def section(text, *titles):
    pattern = rf"^(?:{'|'.join(titles)}):\n((?:    .*\n|\n)+)"
    return "".join(re.findall(pattern, text + "\n", re.MULTILINE))


def lacks(thing):
    """What the docstring of a function, class or property should say and does not."""
    text = inspect.getdoc(thing) or ""
    if not text or text.startswith(f"{getattr(thing, '__name__', '')}("):  # A dataclass's own.
        return ["a docstring"]
    if not callable(thing):
        return []
    if inspect.isclass(thing):
        if issubclass(thing, Enum) or not inspect.isfunction(thing.__init__):
            return []
        text += "\n\n" + inspect.cleandoc(thing.__init__.__doc__ or "")
    signature = inspect.signature(thing)
    described = re.findall(r"^    \**(\w+):", section(text, "Args", "Attributes"), re.MULTILINE)
    if inspect.isclass(thing) and issubclass(thing, Settings):
        described += declared(thing)
    absent = [n for n in signature.parameters if n not in ("self", *described) and n[0] != "_"]
    returns = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
    return absent + ["Returns"] * (returns and not section(text, "Returns", "Yields"))


def public_things(package):
    module = import_module(package)
    for name in module.__all__:
        yield name, (thing := getattr(module, name))
        for member in vars(thing) if inspect.isclass(thing) else ():
            value = getattr(thing, member, None)
            is_code = inspect.isroutine(value) or isinstance(value, property)
            if is_code and not HIDDEN.match(member):
                yield f"{name}.{member}", value


@pytest.mark.parametrize("package", PACKAGES)
def test_arguments_and_results_are_documented(package):
    gaps = [f"{name}: {', '.join(lacks(x))}" for name, x in public_things(package) if lacks(x)]
    assert not gaps, "\n".join(gaps)


@pytest.mark.parametrize("package", PACKAGES)
def test_completion_offers_the_public_names(package):
    module = import_module(package)
    assert set(module.__all__) <= set(dir(module))
