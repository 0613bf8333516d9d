from benchmarks import page as pages
from benchmarks.page import rewrite_section
from benchmarks.report import Headline

TITLES = {"first": "The first", "second": "The second, too", "third": "The third"}


def test_a_section_rewrites_only_its_own_part(tmp_path):
    page = tmp_path / "benchmarks.md"
    rewrite_section(page, TITLES, "second", ["kept", Headline("Two", "2", "20"), "### A subsection", "kept too"])
    second = page.read_text(encoding="utf-8").partition("## The second")[2]
    rewrite_section(page, TITLES, "first", ["stale", Headline("Stale", "0", "0")])
    rewrite_section(page, TITLES, "first", ["new", Headline("One", "1", "10")])
    first, _, rest = page.read_text(encoding="utf-8").partition("## The second")
    assert rest == second
    assert "## The first\n\nnew\n\n*`python -m benchmarks first`*" in first
    assert "| [One](#the-first) | 1 | 10 |\n| [Two](#the-second-too) | 2 | 20 |" in first
    assert "stale" not in first.lower()


def test_the_machine_is_named_once_unless_it_differs(tmp_path, monkeypatch):
    page = tmp_path / "benchmarks.md"
    for name, machine in zip(TITLES, ["an abacus", "a slide rule", "a slide rule"], strict=True):
        monkeypatch.setattr(pages, "describe_machine", lambda machine=machine: machine)
        rewrite_section(page, TITLES, name, ["text"])
    text = page.read_text(encoding="utf-8")
    assert text.count("a slide rule") == text.count("an abacus") == 1
    assert "*`python -m benchmarks first`, on an abacus*" in text
