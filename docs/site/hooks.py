"""The pages that only the site has: the README, the API reference, and linked source files."""

import posixpath
import re
from importlib import import_module
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from koopman_core.settings import Settings, declared

ROOT = Path(__file__).parents[2]
PACKAGES = ("koopman_id", "koopman_mpc", "arm_sim")
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {"index.md": (ROOT / "README.md").read_text(encoding="utf-8")}
    texts = pages | {file.src_uri: file.content_string for file in files.documentation_pages()}
    linked = {_target(uri, link) for uri, text in texts.items() for link in _LINK.findall(text)}
    for path in linked:
        if _uri(path).startswith("source/") and (ROOT / path).exists():
            pages[_uri(path)] = _source_page(path)
    pages |= {f"api/{package}.md": _api_page(package) for package in PACKAGES}
    for uri, text in pages.items():
        files.append(File.generated(config, uri, content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository; here they lead to the same things in the site."""
    uri = page.file.src_uri
    if uri.startswith("source/"):
        return markdown
    markdown = re.sub(r"(?m)^<!--.*-->$", "", markdown)  # It would join the table beside it.
    # GitHub wants a bar escaped even in a table's code, where MkDocs would show the backslash.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace("\\|", "|"), markdown)
    folder = posixpath.dirname(uri) or "."
    return _LINK.sub(lambda link: posixpath.relpath(_uri(_target(uri, link[0])), folder), markdown)


def _target(uri: str, link: str) -> str:
    """The path in the repository that a link on this page means."""
    folder = "" if uri == "index.md" else posixpath.dirname(f"docs/{uri}")
    return posixpath.normpath(posixpath.join(folder, link))


def _uri(path: str) -> str:
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/")
    return "index.md" if path == "README.md" else f"source/{path.lstrip('.')}.md"


def _source_page(path: str) -> str:
    source = ROOT / path
    files = sorted(source.glob("*.*")) if source.is_dir() else [source]
    listings = (
        f'````{file.suffix[1:] or "text"} title="{file.name}"\n{file.read_text("utf-8")}````\n'
        for file in files
    )
    return "\n".join([f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n", *listings])


def _api_page(package: str) -> str:
    module = import_module(package)
    parts = [f"# {package}", module.__doc__ or ""]
    for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
        parts.append(f"::: {package}.{name}")
        if isinstance(thing := getattr(module, name), type) and issubclass(thing, Settings):
            parts[-1] += (
                "\n    options: {merge_init_into_class: false}"  # The table says it better.
            )
            rows = [
                f"| `{setting.name}` | `{setting.default!r}` | {setting.description} |"
                for setting in declared(thing).values()
            ]
            parts += [
                f"### The settings of {name}",
                "\n".join(["| Keyword | Default | Meaning |", "|---|---|---|", *rows]),
            ]
    return "\n\n".join(parts)
