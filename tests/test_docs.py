"""Every example in the README and the docs is run, in order, in one scratch folder a page."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import symgf
from symgf.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_console(text, capsys):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        words = shlex.split(command, comments=True)
        if words[0] != "symgf":
            continue
        capsys.readouterr()
        status = main(words[1:])
        printed = capsys.readouterr()
        output = " ".join((printed.out + printed.err).split())
        assert status != 2 or "symgf:" in shown, output
        for line in shown.splitlines():
            assert re.search(".*".join(re.escape(" ".join(part.split())) for part in line.split("...")), output), line


def run_python(text, names, page):
    if ">>>" in text:
        example = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        report = []
        assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(report)
        names.update(example.globs)
    else:
        exec(compile(text, page.name, "exec"), names)  # noqa: S102 (our own docs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, block in BLOCK.findall(text):
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", block)):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(block, "utf-8")
            assert symgf.load(name[1]).states
        elif language == "console":
            run_console(block, capsys)
        elif language == "python":
            run_python(block, names, page)
    for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", re.sub(r"`.*?`", "", BLOCK.sub("", text))):
        assert (page.parent / target).exists(), target


def test_the_package_docstring():
    assert doctest.testmod(symgf) == (0, 3)
