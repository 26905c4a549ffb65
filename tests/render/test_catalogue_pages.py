"""Every report of the catalogue, by both routes to a PDF."""

import re

import pytest

from symgf.catalogue import folders
from symgf.render.build import build
from symgf.render.page import Options
from symgf.render.report import plan_report

MARKUP = re.compile(r"\\[A-Za-z]{2,}|[_^]\{|\$|\?\?|\{\{|\{%|<%|#[a-z]+[(\[]|upright\(|frac\(|display\(|\[U\+|\*\*")


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.mark.parametrize("folder", folders(), ids=lambda folder: folder.name)
def test_no_text_in_the_margins_and_no_raw_markup(folder, engine, cache, tmp_path, read_pdf):
    build([plan_report(folder, tmp_path / "a.pdf", options=Options(engine=engine))], cache=cache).check()
    pages = read_pdf(tmp_path / "a.pdf")
    assert len(pages) > 1
    for number, page in enumerate(pages, 1):
        found = MARKUP.search(page)
        assert not found, f"page {number}: {page[max(found.start() - 40, 0) : found.end() + 40]}"
    if "Rooterrors" in pages[0]:
        assert pages[1].startswith(("Introduction", "Contents"))
