"""MkDocs hooks that let the pages stay plain. They add the README and the demos, mend links and set formulas."""

import posixpath
import re
import sys
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

sys.path.insert(0, str(Path(__file__).parent))
from demo_pages import ROOT, demo_page

DEMOS = {f"demos/{path.name}": f"demos/{path.stem}.md" for path in sorted((ROOT / "demos").glob("*.py"))}
COPIED = {"README.md": "index.md", "pff_firedrake/reference/README.md": "reference-values.md"}
PAGES = DEMOS | COPIED | {"demos": next(iter(DEMOS.values()))}  # by their path in the repository
CODE_OR_FORMULA = re.compile(
    r"```math\n(?P<block>.*?)```|```.*?```|\n    [^\n]*|`[^`\n]*`|\$(?P<inline>[^$\n]+)\$", re.DOTALL
)
LINK = re.compile(r"(?<=\]\()([^)#:\s]+)(?=[)#])")


def on_config(config: MkDocsConfig) -> None:
    config.nav.insert(2, {"Demos": [{"With their output": list(DEMOS.values())}]})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Files outside docs/ that are no pages, such as a benchmark's case, are offered as they are."""
    for source, page in DEMOS.items():
        text, images = demo_page(ROOT / source)
        files.append(File.generated(config, page, content=text))
        for name, image in images.items():
            files.append(File.generated(config, f"demos/{name}", content=image))
    for source, page in COPIED.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text(encoding="utf-8")))
    linked = {_target(link, page) for page in files.documentation_pages() for link in LINK.findall(page.content_string)}
    for source in sorted(linked - set(PAGES)):
        if (ROOT / source).is_file() and not files.get_file_from_path(_in_site(source)):
            files.append(File.generated(config, _in_site(source), abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown: str, page: Page, **context: Any) -> str:
    here = posixpath.dirname(page.file.src_uri) or "."
    markdown = LINK.sub(lambda link: posixpath.relpath(_in_site(_target(link[0], page.file)), here), markdown)
    return CODE_OR_FORMULA.sub(_formula, markdown)


def _target(link: str, page: File) -> str:
    """The path in the repository."""
    sources = {uri: source for source, uri in (DEMOS | COPIED).items()}
    folder = posixpath.dirname(sources.get(page.src_uri, f"docs/{page.src_uri}"))
    return posixpath.normpath(posixpath.join(folder, link))


def _in_site(source: str) -> str:
    return PAGES.get(source, source.removeprefix("docs/"))


def _formula(found: re.Match[str]) -> str:
    """MathML, which browsers set without a script. Markdown must find none of its own marks in it."""
    if not (latex := found["block"] or found["inline"]):
        return found[0]
    latex = latex.replace(r"\lt", "<").replace(r"\gt", ">")
    mathml = convert(latex, display="block" if found["block"] else "inline")
    mathml = mathml.replace("<mo><", "<mo>&lt;").replace("*", "&#42;").replace("_", "&#95;").replace("|", "&#124;")
    return f"<div>{mathml}</div>" if found["block"] else mathml
