"""Sphinx settings. The pages are plain Markdown, so the menu is made here, from the lists in index.md."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "mqt_taqr"
author = "The mqt_taqr developers"
html_title = "mqt_taqr"
html_theme = "furo"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

extensions = ["myst_nb"]
exclude_patterns = ["**/.ipynb_checkpoints"]
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]  # The repository's view typesets these two forms too.
html_math_renderer = "mathml"
nb_execution_mode = "off"  # The tests run the notebooks, and check their stored outputs.
nb_merge_streams = True
nb_render_markdown_format = "myst"  # Notebooks show Markdown tables.
smartquotes = False  # They would turn --levels into a dash.


def copy_notebooks(app: Sphinx) -> None:
    """Put the notebooks among the pages while the site is built, since Sphinx reads only one folder."""
    remove_notebooks(app)
    shutil.copytree(Path(app.srcdir).parent / "notebooks", Path(app.srcdir) / "notebooks")


def remove_notebooks(app: Sphinx, _error: Exception | None = None) -> None:
    """Remove the copies."""
    shutil.rmtree(Path(app.srcdir) / "notebooks", ignore_errors=True)


def link_to_copies(_app: Sphinx, _page: str, source: list[str]) -> None:
    """Point links to a notebook at its copy, which is one folder nearer."""
    source[0] = source[0].replace("../notebooks/", "notebooks/")


def add_menu(_app: Sphinx, page: str, source: list[str]) -> None:
    """Give the index a hidden table of contents for each of its sections."""
    if page == "index":
        for caption, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
            pages = "\n".join(re.findall(r"\]\((.*)\)", body))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula as MathML, which a browser typesets by itself, with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(" ".join(node.astext().split()), is_block)
    formula = re.sub(r"<mo[^>]*>\|</mo>", '<mo lspace="0" rspace="0" stretchy="false">|</mo>', formula)  # As in a ket.
    formula = re.sub(r"<mo>([⟨⟩])</mo>", r'<mo stretchy="false">\1</mo>', formula)
    writer.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Connect the notebooks, the menu and the formulas."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("builder-inited", copy_notebooks)
    app.connect("build-finished", remove_notebooks)
    app.connect("source-read", link_to_copies)
    app.connect("source-read", add_menu)
