"""Sphinx's settings for `make docs`. The pages are plain Markdown: what only the site needs is added here."""

import re

import typer
from sphinx.application import Sphinx

from flows.cli import app as hydro

project = html_title = "hydro-backtest"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "literal"  # `this` is code in a docstring, as it is in Markdown
highlight_language = "text"
smartquotes = False

html_theme = "furo"
html_show_copyright = html_show_sphinx = html_copy_source = False
html_show_search_summary = False  # a page that is opened from disk may not fetch the others
html_static_path = ["site.css"]
html_css_files = ["site.css"]

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
python_use_unqualified_type_names = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

PACKAGES = ("flows", "hydro_forecast", "hydro_opt")


def _sidebar(index: str) -> str:
    """Each section of index.md, with the pages that start the rows of its table."""
    trees = []
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^\| \[[^]]+\]\(([\w-]+)\.md\)", section, re.MULTILINE):
            caption = section.partition("\n")[0]
            trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]))
    return "\n\n".join(trees)


def _docstrings(page: str) -> str:
    return "\n\n".join(f"## {name}\n\n```{{eval-rst}}\n.. automodule:: {name}\n```" for name in PACKAGES)


def _help(page: str) -> str:
    sections = []
    for name, command in typer.main.get_command(hydro).commands.items():
        context = typer.Context(command, info_name=f"hydro {name}", terminal_width=88)
        sections.append(f"## hydro {name}\n\n```text\n{command.get_help(context)}\n```")
    return "\n\n".join(sections)


ADDITIONS = {"index": _sidebar, "api": _docstrings, "commands": _help}


def _add(app: Sphinx, name: str, source: list[str]) -> None:
    if name in ADDITIONS:
        source[0] += f"\n\n{ADDITIONS[name](source[0])}\n"


def _plain_signature(app: Sphinx, kind: str, name: str, *rest: object) -> tuple[str, None] | None:
    """Without a dataclass's private fields, and its "<factory>" for a default that is empty."""
    if kind != "class" or not isinstance(signature := rest[2], str):
        return None
    return re.sub(r", _\w+=[^,)]+", "", signature).replace("<factory>", "..."), None


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add)
    app.connect("autodoc-process-signature", _plain_signature)
