"""Pulses, checked deviation and time beside the other compilers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple

from matplotlib.figure import Figure

from mqt_taqr.cli.trials import Trial
from mqt_taqr.cli.workers import TimedOut

from ..peers import LINES_ONLY, measure, name_with_version
from ..published import SEARCH_TARGETS, Case, paper_table
from ..report import Headline, Settings, format_duration, format_table

Results = dict[Case, dict[str, Trial | str]]
"""For each case and each method, its measurement or why there is none."""

_SAVING_METHODS = ("adaptive", "search", "search, relabel")
_HOST_PASSES = ("LocQRPass", "LocAdaPass")
_PEERS = (*_HOST_PASSES, "ffsim")
_METHODS = ("static", *_SAVING_METHODS, *_PEERS)
_QUOTED = ("QSweep", "TAQR Adaptive")
_WRONG = 1e-3  # A result with a larger deviation is wrong.


class _Quote(NamedTuple):
    """A count of pulses from print, or None if the source has none for this case."""

    case: Case
    source: str
    pulses: int | None


class _Loss(NamedTuple):
    """The cases in which a peer needs fewer pulses than one of our methods, as text with both counts."""

    method: str
    peer: str
    cases: str


def paper_cases(settings: Settings) -> Iterator[str | Headline]:
    """The paper's cases."""
    published = paper_table()
    results = _measure_all(settings.select(published, "The paper's cases"), _METHODS, settings)
    quotes = [_Quote(case, f"{name} (quoted)", published[case].get(name)) for case, name in product(results, _QUOTED)]
    link = _write_data(settings, "paper_cases", results, quotes)
    yield (
        f"These are the {len(published)} gates and graphs of the paper's table. Passes are timed through "
        "`QuditCompiler.compile`, as the best of up to 20 runs in a process of their own, so a difference of less than "
        "two times is noise. A pass that takes over 30 ms is run once, which includes building its scheme. "
        "`search, relabel` and ffsim are plain function calls, and ffsim knows only lines. "
        f"{link} has each case, with the paper's own counts."
    )
    yield _summarise(results, _METHODS)
    yield (
        "LocAdaPass may leave the levels permuted, so its match is `search, relabel`. "
        "**These are the cases in which a peer needs fewer pulses:**"
    )
    losses = _list_losses(results, _SAVING_METHODS, _PEERS)
    yield format_table(["Ours", "Peer", "Cases, with our count and theirs"], losses)
    yield _make_headline(f"The paper's {len(results)} gates", results, "adaptive")


def qsearch(settings: Settings) -> Iterator[str]:
    """Search beside QSearch."""
    methods = ("search", "QSearch")
    paper = _measure_all(settings.select(paper_table(), "QSearch on the paper's cases"), methods, settings)
    further = [case for case in SEARCH_TARGETS if case not in paper_table() and case.d <= 7]
    results = paper | _measure_all(settings.select(further, "QSearch on structured gates"), methods, settings)
    yield (
        f"QSearch is the numerical synthesis of {name_with_version('BQSKit')}. It is random, and was run once for each "
        "of the paper's cases (the paper takes a median of 20), with the paper's settings and a limit of "
        f"{settings.qsearch_limit:g} s. Its time leaves out the server's start, and its deviation the global phase."
    )
    yield _summarise(paper, methods)
    structured = {case: row for case, row in results.items() if case.gate == "F" or case in SEARCH_TARGETS}
    losses = _list_losses(results, ["search"], ["QSearch"])
    verdict = f"QSearch needs fewer pulses for {losses[0].cases}." if losses else "QSearch never needs fewer pulses."
    yield f"{verdict} {_write_data(settings, 'qsearch', structured)} has the structured gates of up to 7 levels."


def search_targets(settings: Settings) -> Iterator[str | Headline]:
    """Structured gates."""
    methods = ("static", *_SAVING_METHODS, *_HOST_PASSES)
    results = _measure_all(settings.select(SEARCH_TARGETS, "Structured gates"), methods, settings)
    published = {case: SEARCH_TARGETS[case].published for case in results if SEARCH_TARGETS[case].published}
    quotes = [_Quote(case, "published", pulses) for case, pulses in published.items()]
    link = _write_data(settings, "structured_gates", results, quotes)
    ours = sum(results[case]["search"].pulses for case in published)
    yield (
        f"These are Fourier and Hadamard gates on stars, bipartite graphs and `ca40`. {len(published)} of them have a "
        f"published count; those sum to {sum(published.values())} pulses, and ours with search to {ours}. {link} has "
        "each case, and `benchmarks/data/README.md` the sources."
    )
    yield _summarise(results, methods)
    yield Headline(
        f"{len(published)} Fourier and Hadamard gates",
        f"{ours} pulses, with search",
        f"Published: {sum(published.values())}",
    )


def haar_gates(settings: Settings) -> Iterator[str]:
    """Haar gates from 3 to 256 levels."""
    methods = ("adaptive", "LocQRPass", "LocAdaPass", "ffsim")
    dimensions = (3, 4, 6, 8, 16, 32, 64, 128, 256)
    cases = [Case(device, "Haar", d) for device, d in product(("line", "star"), dimensions)]
    results: Results = {}
    given_up = set()
    for case in settings.select(cases, "Haar gates"):
        results[case] = {}
        for method in methods:
            if (case.device, method) in given_up:
                results[case][method] = "not run"
                continue
            result = measure(method, case.unitary(), case.graph(), settings)
            results[case][method] = result
            if isinstance(result, TimedOut):
                given_up.add((case.device, method))
    _plot_against_dimension(results, methods).savefig(settings.results / "haar.png", dpi=110)
    yield "![Pulses and time against the number of levels](results/haar.png)"
    yield (
        f"A method is not run on larger gates once it has passed its limit of {settings.limit:g} s. "
        f"ffsim builds no gates of MQT Qudits. {_write_data(settings, 'haar_gates', results)} has the figures."
    )


def _measure_all(cases: Iterable[Case], methods: Sequence[str], settings: Settings) -> Results:
    results: Results = {}
    for case in cases:
        results[case] = {method: measure(method, case.unitary(), case.graph(), settings) for method in methods}
    return results


def _write_data(settings: Settings, name: str, results: Results, quotes: Sequence[_Quote] = ()) -> str:
    """Write a data file with a row for each method and each quoted count of each case, and return the link to it."""
    rows = []
    for case, results_by_method in results.items():
        for method, result in results_by_method.items():
            if isinstance(result, Trial):
                note = "wrong" if result.deviation > _WRONG else result.note
                rows.append([case, method, result.pulses, float(result.deviation), result.seconds, note])
            elif result != LINES_ONLY:
                reason = ":".join(result.split(":")[:2])  # Of an exception, the type without the message.
                rows.append([case, method, "", "", "", reason])
        for quote in quotes:
            if quote.case == case and quote.pulses:
                rows.append([case, quote.source, quote.pulses, "", "", ""])
    return settings.write_data(name, ["case", "method", "pulses", "deviation", "seconds", "note"], rows)


def _select_finished(results: Results, method: str) -> dict[Case, Trial]:
    return {case: row[method] for case, row in results.items() if isinstance(row[method], Trial)}


def _count_pulses(results: Results, method: str) -> int:
    """Return a method's pulses in all the cases that it finished."""
    return sum(trial.pulses for trial in _select_finished(results, method).values())


def _make_headline(work: str, results: Results, method: str) -> Headline:
    """Return the pulses of one of our methods, beside those of each host pass that finished every case."""
    peers = [name for name in _HOST_PASSES if len(_select_finished(results, name)) == len(results)]
    beside = "; ".join(f"{name}: {_count_pulses(results, name)}" for name in peers)
    return Headline(work, f"{_count_pulses(results, method)} pulses", beside)


def _summarise(results: Results, methods: Sequence[str]) -> str:
    """Return a table with a row for each method that finished any case."""
    rows = []
    for method in methods:
        trials = list(_select_finished(results, method).values())
        if not trials:
            continue
        deviation = max(trial.deviation for trial in trials)
        seconds = geometric_mean(trial.seconds for trial in trials)
        rows.append([method, len(trials), _count_pulses(results, method), f"{deviation:.0e}", format_duration(seconds)])
    header = ["Method", "Cases finished", "Pulses in all of those", "Worst deviation", "Time (geometric mean)"]
    return format_table(header, rows)


def _list_losses(results: Results, methods: Sequence[str], peers: Sequence[str]) -> list[_Loss]:
    """Return where a peer's result is right and has fewer pulses than that of one of our methods."""
    losses = []
    for method, peer in product(methods, peers):
        peer_trials = _select_finished(results, peer)
        lost_cases = []
        for case, ours in _select_finished(results, method).items():
            theirs = peer_trials.get(case)
            if theirs is not None and theirs.deviation <= _WRONG and theirs.pulses < ours.pulses:
                lost_cases.append(f"{case} ({ours.pulses}, {theirs.pulses})")
        if lost_cases:
            losses.append(_Loss(method, peer, "; ".join(lost_cases)))
    return losses


def _plot_against_dimension(results: Results, methods: Sequence[str]) -> Figure:
    """Return pulses above time, with a column for lines and one for stars."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    pulse_axes, time_axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, device in enumerate(("line", "star")):
        for index, method in enumerate(methods):
            finished = _select_finished(results, method)
            trials = {case.d: trial for case, trial in finished.items() if case.device == device}
            style = {"color": f"C{index}", "marker": "os^vx"[index], "fillstyle": "none", "label": method}
            pulse_axes[column].loglog(list(trials), [trial.pulses for trial in trials.values()], **style)
            time_axes[column].loglog(list(trials), [trial.seconds for trial in trials.values()], **style)
        pulse_axes[column].set_title(device)
        time_axes[column].set_xlabel("levels")
    pulse_axes[0].set_ylabel("pulses")
    time_axes[0].set_ylabel("seconds")
    pulse_axes[0].legend()
    return figure
