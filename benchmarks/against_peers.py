"""Pulses, checked error and time beside the other compilers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from matplotlib.figure import Figure

from mqt_taqr.compiler.comparison import Measurement

from .peers import measure
from .published import SEARCH_TARGETS, Case, paper_table
from .report import Settings, duration, table

Results = dict[Case, dict[str, Measurement | str]]
_METHODS = ("static", "adaptive", "search", "search, relabel", "LocQRPass", "LocAdaPass", "ffsim")
_WRONG = 1e-3


def paper_cases(settings: Settings) -> Iterator[str]:
    """The paper's 54 cases."""
    published = paper_table()
    results = _measure_all(settings.some(published, "The paper's cases"), _METHODS, settings)
    yield (
        "Passes are timed through `QuditCompiler.compile`, best of up to 20 runs, with no result cache; "
        "`search, relabel` and ffsim are plain function calls. LocAdaPass relabels levels, so its match is "
        "`search, relabel`. QSweep and the paper's adaptive TAQR are quoted from the paper. Each method is timed in a "
        "process of its own, so a difference of less than about two times is noise; the first section has the "
        "side-by-side ratios. A pass that takes over 30 ms is run once, which includes building its scheme."
    )
    yield _summary(results, _METHODS)
    quoted = {case: [published[case].get(name, "") for name in ("QSweep", "TAQR Adaptive")] for case in results}
    rows = [[case, *map(_cell, row.values()), *quoted[case]] for case, row in results.items()]
    yield "Each cell is pulses (time)."
    yield table(["Case", *_METHODS, "QSweep (quoted)", "Paper (quoted)"], rows)
    yield "### Where a peer needs fewer pulses"
    yield table(["Ours", "Peer", "Cases, with our count and theirs"], _losses(results, _METHODS[1:4], _METHODS[4:]))


def qsearch(settings: Settings) -> Iterator[str]:
    """Search beside QSearch."""
    methods = ("search", "QSearch")
    paper = _measure_all(settings.some(paper_table(), "QSearch on the paper's cases"), methods, settings)
    further = [case for case in SEARCH_TARGETS if case not in paper_table() and case.d <= 7]
    results = paper | _measure_all(settings.some(further, "QSearch on structured gates"), methods, settings)
    yield (
        "QSearch is the numerical synthesis of BQSKit. It is random, and was run once for each case (the paper takes "
        f"a median of 20), with the paper's settings and a limit of {settings.qsearch_limit:g} s. Its time leaves out "
        "the server's start, and its error the global phase. These are the paper's 54 cases:"
    )
    yield _summary(paper, methods)
    losses = list(_losses(results, ["search"], ["QSearch"]))
    yield f"QSearch needs fewer pulses for {losses[0][2]}." if losses else "QSearch never needs fewer pulses."
    yield "These are the structured gates of up to 7 levels. Each cell is pulses (time)."
    structured = {case: row.values() for case, row in results.items() if case.gate == "F" or case in SEARCH_TARGETS}
    rows = [[case, *map(_cell, row), _speedup(*row)] for case, row in structured.items()]
    yield table(["Case", *methods, "Times faster"], rows)


def search_targets(settings: Settings) -> Iterator[str]:
    """Structured gates."""
    methods = _METHODS[:-1]
    results = _measure_all(settings.some(SEARCH_TARGETS, "Structured gates"), methods, settings)
    yield "Each cell is pulses (time). The sources of the published counts are in `benchmarks/data/README.md`."
    rows = [[case, SEARCH_TARGETS[case][0] or "", *map(_cell, row.values())] for case, row in results.items()]
    yield table(["Case", "Best published (quoted)", *methods], rows)
    yield _summary(results, methods)


def haar_gates(settings: Settings) -> Iterator[str]:
    """Haar gates from 3 to 256 levels."""
    methods = ("adaptive", "LocQRPass", "LocAdaPass", "ffsim")
    cases = [Case(device, "Haar", d) for device in ("line", "star") for d in (3, 4, 6, 8, 16, 32, 64, 128, 256)]
    results: Results = {}
    given_up = set()
    for case in settings.some(cases, "Haar gates"):
        row = results[case] = {}
        for method in methods:
            skip = (case.device, method) in given_up
            row[method] = "not run" if skip else measure(method, case.unitary(), case.graph(), settings)
            if str(row[method]).startswith("over"):
                given_up.add((case.device, method))
    _plot(results, methods).savefig(settings.output / "haar.png", dpi=110)
    yield "![Pulses and time against the number of levels](haar.png)"
    yield (
        f"A method is not run on larger gates once it has passed its limit of {settings.limit:g} s. "
        "ffsim builds no gates of MQT Qudits."
    )
    yield table(["Case", *methods], [[case, *map(_cell, row.values())] for case, row in results.items()])
    yield _summary(results, methods)


def _measure_all(cases: Sequence[Case], methods: Sequence[str], settings: Settings) -> Results:
    return {case: {name: measure(name, case.unitary(), case.graph(), settings) for name in methods} for case in cases}


def _cell(result: Measurement | str) -> str:
    if isinstance(result, str):
        return "" if result == "lines only" else ":".join(result.split(":")[:2])
    wrong = ", **wrong**" if result.error > _WRONG or "forbidden" in result.note else ""
    return f"{result.pulses} ({duration(result.seconds)}{wrong})"


def _speedup(ours: Measurement | str, theirs: Measurement | str) -> str:
    return "" if isinstance(ours, str) or isinstance(theirs, str) else f"{theirs.seconds / ours.seconds:.0f}"


def _finished(results: Results, method: str) -> dict[Case, Measurement]:
    return {case: row[method] for case, row in results.items() if isinstance(row[method], Measurement)}


def _summary(results: Results, methods: Sequence[str]) -> str:
    rows = []
    for method in methods:
        if done := list(_finished(results, method).values()):
            figures = sum(result.pulses for result in done), f"{max(result.error for result in done):.0e}"
            rows.append([method, len(done), *figures, duration(geometric_mean(result.seconds for result in done))])
    return table(["Method", "Cases finished", "Pulses in those", "Worst error", "Time (geometric mean)"], rows)


def _losses(results: Results, methods: Sequence[str], peers: Sequence[str]) -> Iterator[list[str]]:
    for method in methods:
        ours = _finished(results, method)
        for peer in peers:
            theirs = {case: result for case, result in _finished(results, peer).items() if result.error <= _WRONG}
            lost = [case for case in ours if case in theirs and theirs[case].pulses < ours[case].pulses]
            if lost:
                yield [method, peer, "; ".join(f"{case} ({ours[case].pulses}, {theirs[case].pulses})" for case in lost)]


def _plot(results: Results, methods: Sequence[str]) -> Figure:
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, device in enumerate(("line", "star")):
        for index, method in enumerate(methods):
            done = {case.d: result for case, result in _finished(results, method).items() if case.device == device}
            style = {"color": f"C{index}", "marker": "os^vx"[index], "fillstyle": "none", "label": method}
            axes[0, column].loglog(list(done), [result.pulses for result in done.values()], **style)
            axes[1, column].loglog(list(done), [result.seconds for result in done.values()], **style)
        axes[0, column].set_title(device)
        axes[1, column].set_xlabel("levels")
    axes[0, 0].set_ylabel("pulses")
    axes[1, 0].set_ylabel("seconds")
    axes[0, 0].legend()
    return figure
