from benchmarks.page import rewrite_section

TITLES = {"first": "The first", "second": "The second"}


def test_a_section_rewrites_only_its_own_part(tmp_path):
    page = tmp_path / "benchmarks.md"
    rewrite_section(page, TITLES, "second", ["kept", "### A subsection", "kept too"])
    second = page.read_text(encoding="utf-8").partition("## The second")[2]
    rewrite_section(page, TITLES, "first", ["old"])
    rewrite_section(page, TITLES, "first", ["new"])
    first, _, rest = page.read_text(encoding="utf-8").partition("## The second")
    assert rest == second
    assert "## The first\n\nnew\n\n*`python -m benchmarks first`: " in first
    assert "old" not in first
    assert "numpy" in second
