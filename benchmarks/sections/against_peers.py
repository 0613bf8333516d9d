"""Pulses, checked error and time beside the other compilers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from matplotlib.figure import Figure

from mqt_taqr.cli.trials import Trial

from ..peers import measure, named
from ..published import SEARCH_TARGETS, Case, paper_table
from ..report import Headline, Settings, duration, table

Results = dict[Case, dict[str, Trial | str]]
_METHODS = ("static", "adaptive", "search", "search, relabel", "LocQRPass", "LocAdaPass", "ffsim")
_QUOTED = ("QSweep", "TAQR Adaptive")
_WRONG = 1e-3


def paper_cases(settings: Settings) -> Iterator[str | Headline]:
    """The paper's cases."""
    published = paper_table()
    results = _measure_all(settings.some(published, "The paper's cases"), _METHODS, settings)
    quoted = [(case, f"{name} (quoted)", published[case].get(name)) for case in results for name in _QUOTED]
    yield (
        f"These are the {len(published)} gates and graphs of the paper's table. Passes are timed through "
        "`QuditCompiler.compile`, as the best of up to 20 runs in a process of their own, so a difference of less than "
        "two times is noise. A pass that takes over 30 ms is run once, which includes building its scheme. "
        "`search, relabel` and ffsim are plain function calls, and ffsim knows only lines. "
        f"{_data(settings, 'paper_cases', results, quoted)} has each case, with the paper's own counts."
    )
    yield _summary(results, _METHODS)
    yield (
        "LocAdaPass may leave the levels permuted, so its match is `search, relabel`. "
        "**These are the cases in which a peer needs fewer pulses:**"
    )
    yield table(["Ours", "Peer", "Cases, with our count and theirs"], _losses(results, _METHODS[1:4], _METHODS[4:]))
    yield _headline(f"The paper's {len(results)} gates", results, "adaptive")


def qsearch(settings: Settings) -> Iterator[str]:
    """Search beside QSearch."""
    methods = ("search", "QSearch")
    paper = _measure_all(settings.some(paper_table(), "QSearch on the paper's cases"), methods, settings)
    further = [case for case in SEARCH_TARGETS if case not in paper_table() and case.d <= 7]
    results = paper | _measure_all(settings.some(further, "QSearch on structured gates"), methods, settings)
    yield (
        f"QSearch is the numerical synthesis of {named('BQSKit')}. It is random, and was run once for each of the "
        "paper's cases (the paper takes a median of 20), with the paper's settings and a limit of "
        f"{settings.qsearch_limit:g} s. Its time leaves out the server's start, and its error the global phase."
    )
    yield _summary(paper, methods)
    structured = {case: row for case, row in results.items() if case.gate == "F" or case in SEARCH_TARGETS}
    losses = list(_losses(results, ["search"], ["QSearch"]))
    verdict = f"QSearch needs fewer pulses for {losses[0][2]}." if losses else "QSearch never needs fewer pulses."
    yield f"{verdict} {_data(settings, 'qsearch', structured)} has the structured gates of up to 7 levels."


def search_targets(settings: Settings) -> Iterator[str | Headline]:
    """Structured gates."""
    methods = _METHODS[:-1]
    results = _measure_all(settings.some(SEARCH_TARGETS, "Structured gates"), methods, settings)
    published = {case: count for case in results if (count := SEARCH_TARGETS[case][0])}
    link = _data(settings, "structured_gates", results, [(case, "published", n) for case, n in published.items()])
    ours = sum(results[case]["search"].pulses for case in published)
    yield (
        f"These are Fourier and Hadamard gates on stars, bipartite graphs and `ca40`. {len(published)} of them have a "
        f"published count; those sum to {sum(published.values())} pulses, and ours with search to {ours}. {link} has "
        "each case, and `benchmarks/data/README.md` the sources."
    )
    yield _summary(results, methods)
    yield Headline(
        f"{len(published)} Fourier and Hadamard gates",
        f"{ours} pulses, with search",
        f"Published: {sum(published.values())}",
    )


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
    _plot(results, methods).savefig(settings.results / "haar.png", dpi=110)
    yield "![Pulses and time against the number of levels](results/haar.png)"
    yield (
        f"A method is not run on larger gates once it has passed its limit of {settings.limit:g} s. "
        f"ffsim builds no gates of MQT Qudits. {_data(settings, 'haar_gates', results)} has the figures."
    )


def _measure_all(cases: Sequence[Case], methods: Sequence[str], settings: Settings) -> Results:
    return {case: {name: measure(name, case.unitary(), case.graph(), settings) for name in methods} for case in cases}


def _data(settings: Settings, name: str, results: Results, quoted: Sequence[tuple[Case, str, int | None]] = ()) -> str:
    rows = []
    for case, own in results.items():
        for method, result in own.items():
            if isinstance(result, Trial):
                note = "wrong" if result.error > _WRONG else result.note
                rows.append([case, method, result.pulses, float(result.error), result.seconds, note])
            elif result != "lines only":
                rows.append([case, method, "", "", "", ":".join(result.split(":")[:2])])
        rows += [[case, source, count, "", "", ""] for which, source, count in quoted if which == case and count]
    return settings.data(name, ["case", "method", "pulses", "error", "seconds", "note"], rows)


def _headline(work: str, results: Results, method: str) -> Headline:
    totals = {name: sum(result.pulses for result in _finished(results, name).values()) for name in _METHODS}
    peers = [name for name in ("LocQRPass", "LocAdaPass") if len(_finished(results, name)) == len(results)]
    return Headline(work, f"{totals[method]} pulses", "; ".join(f"{name}: {totals[name]}" for name in peers))


def _finished(results: Results, method: str) -> dict[Case, Trial]:
    return {case: row[method] for case, row in results.items() if isinstance(row[method], Trial)}


def _summary(results: Results, methods: Sequence[str]) -> str:
    rows = []
    for method in methods:
        if done := list(_finished(results, method).values()):
            figures = sum(result.pulses for result in done), f"{max(result.error for result in done):.0e}"
            rows.append([method, len(done), *figures, duration(geometric_mean(result.seconds for result in done))])
    return table(["Method", "Cases finished", "Pulses in all of those", "Worst error", "Time (geometric mean)"], rows)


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
