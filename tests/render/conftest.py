import re
from shutil import which

import pypdfium2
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
        with pypdfium2.PdfDocument(path) as pdf:
            for number, page in enumerate(pdf, 1):
                width, height = page.get_size()
                assert width == pytest.approx(PAPERS[paper].width * POINTS_IN_A_MILLIMETRE, abs=0.1)
                within, far = page.get_textpage().get_text_bounded, 1e5
                beside = within(-far, -far, margin - 2, far) + within(width - margin + 2, -far, far, far)
                below = within(-far, -far, far, margin - 10).replace(str(number), "", 1)
                stray = (beside + below + within(-far, height - margin + 10, far, far)).strip()
                assert not stray, f"{path.name}, page {number}: {stray!r} is in the margin"
                pages.append(re.sub(r"[\s\x02\ufffe]", "", page.get_textpage().get_text_range()))
        return pages

    return read
