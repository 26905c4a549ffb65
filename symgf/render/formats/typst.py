"""Typst, the source of a PDF where there is no TeX. Pandoc converts the formulas."""

import re

from symgf.render.document import Math
from symgf.render.fitting.fit import SmallMath
from symgf.render.formats.markup import Markup, Target
from symgf.render.formats.pandoc import convert_formulas

_STYLES = {"strong": "strong", "emphasis": "emph", "code": "mono"}


class Typst(Markup):
    suffixes = (".typ",)
    picture = "pdf"
    folders = ("typst",)
    language = "typ"
    soft_break = "#h(0pt);"

    def escape(self, words: str) -> str:
        return re.sub(r"[!-&(-/:-@\[-`{-~]", r"\\\g<0>", words).replace("'", "’")

    def math(self, formula: Math) -> str:
        source = f"${self.formula(formula.latex)}$"
        return f"#text(size: {formula.scale}em, {source});" if isinstance(formula, SmallMath) else source

    def convert(self, formulas: list[str]) -> list[str]:
        return [_mend(formula.strip("$")) for formula in convert_formulas(formulas, "typst")]

    def link(self, target: Target, words: str) -> str:
        return f'#link(label("{target.anchor}"))[{words or self.escape(target.words)}];'

    def styled(self, style: str, content: str) -> str:
        return f"#{_STYLES[style]}[{content}];"


def _mend(formula: str) -> str:
    """Pandoc makes a large bar by scaling it, which thickens it and takes no room."""
    return re.sub(r"#scale\(x: (\d+)%, y: \d+%\)\[\\?\|\]", r"stretch(\\|, size: #\1%)", formula)
