"""The output formats. A new one is a file here with a subclass of `Format`, listed below."""

from symgf.render.formats.format import Format
from symgf.render.formats.html import Html
from symgf.render.formats.latex import Latex
from symgf.render.formats.markdown import Markdown
from symgf.render.formats.pdf import Pdf
from symgf.render.formats.word import Word

FORMATS: tuple[type[Format], ...] = (Pdf, Latex, Html, Markdown, Word)
