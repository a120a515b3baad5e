"""A MkDocs hook that makes the API reference from each public module's `__all__`."""

import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import suntech
from suntech import moved

MOVED = """# Moved paths

Each path on the left keeps working, as an import and as an attribute. In new code, take a name
from its subject, as in `st.reports.write_certificate` or `st.workspace.read_capture`.

| Released path | Present path |
|---|---|
"""


def on_files(files: Files, config: MkDocsConfig) -> None:
    assert config.nav is not None
    section = next(each["API"] for each in config.nav if "API" in each)
    for title, uri, text in sorted(_pages(), key=lambda page: page[0].lower()):
        files.append(File.generated(config, f"api/{uri}.md", content=text))
        section.append({title: f"api/{uri}.md"})


def _pages() -> Iterator[tuple[str, str, str]]:
    """Title, file name and text. A name in several modules is described in the first."""
    described: dict[str, str] = {}
    subjects = [getattr(suntech, name) for name in dir(suntech) if name not in suntech.__all__]
    modules = [suntech, *(each for each in subjects if isinstance(each, ModuleType))]
    for module in modules:  # grows as modules turn up in an __all__
        title = module.__name__.replace("suntech", "st", 1)
        links, entries = [], []
        for name in _public_names(module):
            value = getattr(module, name)
            if isinstance(value, ModuleType):
                modules.append(value)
                continue
            source = _source(module, name, value)
            if source in described:
                links.append(f"[`{described[source]}`][{source}]")
            else:
                described[source] = f"{title}.{name}"
                entries.append(f"::: {source}")
        if entries:
            also = ["Also here: " + ", ".join(links) + "."] if links else []
            text = "\n\n".join([f"# {title}", inspect.getdoc(module) or "", *also, *entries])
            yield title, module.__name__, text
    rows = [f"| `{old}` | `{new}` |" for old, new in sorted((moved.MODULES | moved.NAMES).items())]
    yield "Moved paths", "moved", MOVED + "\n".join(rows)


def _public_names(module: ModuleType) -> list[str]:
    if module is suntech.errors:
        classes = inspect.getmembers(module, inspect.isclass)
        return [name for name, each in classes if issubclass(each, Exception)]
    return module.__all__


def _source(module: ModuleType, name: str, value: Any) -> str:
    """Where it is defined, since mkdocstrings reads the source and cannot follow a lazy import."""
    if inspect.isclass(value) or inspect.isroutine(value):
        return f"{value.__module__}.{value.__qualname__}"
    return f"{module.__name__}.{name}"
