from shutil import which

import pdfplumber
import pytest

from symgf.render.page import PAPERS

POINTS_IN_A_MILLIMETRE = 72 / 25.4


@pytest.fixture(params=["tex", "typst"])
def engine(request):
    if request.param == "tex" and not which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    return request.param


@pytest.fixture
def read_pdf():
    """The text of each page, after checking that none of it lies in a margin."""

    def read(path, paper="a4"):
        margin = PAPERS[paper].margin * POINTS_IN_A_MILLIMETRE
        pages = []
        with pdfplumber.open(path) as pdf:
            for page in pdf.pages:
                assert page.width == pytest.approx(PAPERS[paper].width * POINTS_IN_A_MILLIMETRE, abs=0.1)
                inked = [char for char in page.chars if char["text"].strip()]
                beside = [c for c in inked if c["x0"] < margin - 2 or c["x1"] > page.width - margin + 2]
                below = [c for c in inked if c["top"] > page.height - margin + 6 and not c["text"].isdigit()]
                stray = "".join(char["text"] for char in beside + below)
                assert not stray, f"{path.name}, page {page.page_number}: {stray!r} is in the margin"
                pages.append("".join(char["text"] for char in page.chars).replace(" ", "").replace("\xa0", ""))
                page.close()
        return pages

    return read
