"""Word, with equations that Word can edit. Pandoc makes it from Markdown."""

import re
from base64 import b64encode
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

from symgf.render.document import Document
from symgf.render.formats.format import Made
from symgf.render.formats.markdown import Markdown
from symgf.render.formats.pandoc import run_pandoc

_OFF = "raw_tex raw_html smart citations latex_macros fancy_lists definition_lists auto_identifiers implicit_figures"
_READER = "-".join(["markdown", "pandoc_title_block", *_OFF.split()])
_TWIPS = 1440 / 25.4  # in a millimetre


class Word(Markdown):
    suffixes = (".docx",)
    picture = "png"
    folders = ("word", "markdown")

    def image(self, content: bytes) -> str:
        return f"data:image/png;base64,{b64encode(content).decode()}"

    def make(self, document: Document) -> Made:
        made = run_pandoc(self.source(document), f"--from={_READER}", "--to=docx", "--output=-", "--columns=20")
        result = BytesIO()
        with ZipFile(BytesIO(made)) as old, ZipFile(result, "w", ZIP_DEFLATED) as new:
            for name in old.namelist():
                new.writestr(name, self._with_paper(old.read(name)) if name == "word/document.xml" else old.read(name))
        return Made(result.getvalue())

    def _with_paper(self, body: bytes) -> bytes:
        """Pandoc has no option for the size of the page."""
        page = self.options.page
        width, height, margin = (round(_TWIPS * length) for length in (page.width, page.height, page.margin))
        sides = " ".join(f'w:{side}="{margin}"' for side in ("top", "right", "bottom", "left"))
        section = (
            f'<w:sectPr><w:pgSz w:w="{width}" w:h="{height}"/>'
            f'<w:pgMar {sides} w:header="720" w:footer="720" w:gutter="0"/></w:sectPr></w:body>'
        )
        return re.sub(rb"(<w:sectPr\b(?:(?!<w:sectPr\b).)*)?</w:body>", section.encode(), body, flags=re.DOTALL)
