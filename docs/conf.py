"""Sphinx's settings. Neither the build nor the site needs a connection."""

import re
import sys
from pathlib import Path

from docutils.nodes import SkipNode
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

import psigrid
from psigrid._cli.main import application

sys.path.insert(0, str(Path(__file__).parent))
commands = application()

project, author, release = "psigrid", "The psigrid developers", psigrid.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_click"]
html_theme, html_show_copyright, html_math_renderer = "furo", False, "mathml"
smartquotes = False  # which would turn the two hyphens of a flag into a dash
myst_heading_anchors, myst_fence_as_directive = 3, ["math"]
default_role, autodoc_member_order, autodoc_typehints = "literal", "bysource", "none"


def _formula(translator, node):
    latex = node.astext().replace(r"\Bigl", "").replace(r"\Bigr", "").replace(r"\mathrel", "")
    translator.body.append(f'<p style="overflow-x: auto">{convert(latex, display="block")}</p>')
    raise SkipNode


def _as_rst(app, what, name, thing, options, lines):
    """Docstrings are plain text, in which an indented paragraph is an example."""
    text = re.sub(r"\n\n(?= {4}\S)", "\n\n::\n\n", "\n".join(lines))
    lines[:] = [line if line.startswith(" ") else line.replace("|", r"\|") for line in text.split("\n")]


def setup(app):
    app.add_lexer("output", TextLexer)
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.connect("autodoc-process-docstring", _as_rst)
