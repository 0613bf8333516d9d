"""Record what every entry point gives, to show that a change of the code changes no result.

Run `python -m benchmarks.record before.json` in one checkout, and `python -m benchmarks.record after.json --against
before.json` in the other. Rounding can break a tie in another way, so compare only records from one computer.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
import shlex
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import networkx as nx
import numpy as np
import typer
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from typer.testing import CliRunner

import mqt_taqr as taqr
from mqt_taqr.cli.app import app
from tests import experiments, generators

from . import circuits
from .algebra import read_algebra_cases
from .calibrated import DATA, list_qubit_workloads, read_error_cases
from .published import SEARCH_TARGETS, paper_table
from .workloads import ENTANGLER_TARGETS

Entries = Iterator[tuple[str, Callable[[], Any]]]
"""The name of each entry of the record, and what computes it."""

_ROOT = Path(__file__).parent.parent
_DECIMALS = 8


def round_for_json(value: Any) -> Any:  # noqa: ANN401
    """Return numbers, arrays and containers as JSON holds them, with every number rounded."""
    if isinstance(value, np.ndarray | np.generic):
        return round_for_json(value.tolist())
    if isinstance(value, complex):
        return [round_for_json(value.real), round_for_json(value.imag)]
    if isinstance(value, float):
        return str(round(float(value), _DECIMALS) + 0.0)  # Adding zero turns -0.0 into 0.0.
    if isinstance(value, dict):
        return {str(key): round_for_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [round_for_json(entry) for entry in value]
    if value is None or isinstance(value, int | str):
        return value
    return str(value)


def compute_digest(value: Any) -> str:  # noqa: ANN401
    """Return a short hash of a long result."""
    return hashlib.sha256(json.dumps(round_for_json(value), sort_keys=True).encode()).hexdigest()[:12]


def describe(result: Any) -> Any:  # noqa: ANN401
    """Return the counts of a result of any kind, and a digest of its gates."""
    if isinstance(result, taqr.Decomposition):
        return {
            "pulses": len(result.rotations),
            "gates": compute_digest([result.rotations, result.phases, result.mapping]),
        }
    if isinstance(result, taqr.Program):
        return _describe_program(result)
    if isinstance(result, taqr.Schedule):
        rows = [vars(row) for row in result.operations]
        return {"depth": result.depth, "duration": result.duration, "error": result.error, "rows": compute_digest(rows)}
    if isinstance(result, QuantumCircuit):
        gates = [(gate.qasm_tag, gate.reference_lines, gate.dagger, gate.control_info) for gate in result.instructions]
        entanglers = sum(len(gate.reference_lines) > 1 for gate in result.instructions)
        return {
            "length": len(gates),
            "entanglers": entanglers,
            "mappings": result.mappings,
            "gates": compute_digest(gates),
        }
    if isinstance(result, nx.Graph):
        content = [dict(result.nodes(data=True)), sorted(result.edges(data=True)), result.graph]
        return {"levels": len(result), "transitions": result.number_of_edges(), "content": compute_digest(content)}
    if isinstance(result, taqr.Machine):
        return [repr(result), *map(describe, result.graphs)]
    if isinstance(result, taqr.Report):
        return {"ok": result.ok, "forbidden": result.forbidden, "non_native": result.non_native}
    if isinstance(result, np.ndarray):
        return {"shape": result.shape, "entries": compute_digest(result)}
    if isinstance(result, list | tuple):
        return [describe(part) for part in result]
    return result


def _describe_program(program: taqr.Program) -> dict[str, Any]:
    if program.parameters:
        program = program.bind(np.linspace(0.3, 1.1, len(program.parameters)))
    counts = {"entanglers": program.entanglers, "pulses": program.pulses, "entangler_depth": program.entangler_depth}
    return counts | describe(program.schedule) | {"places": compute_digest([program.start, program.end])}


def list_single_gates() -> Entries:
    """The paper's cases and the search's targets, through `decompose` and the passes."""
    for case in [*paper_table(), *SEARCH_TARGETS]:
        decompose = partial(taqr.decompose, case.unitary(), case.graph())
        circuit = QuantumCircuit(1, [case.d], 0)
        circuit.cu_one(0, case.unitary())
        backend = taqr.FakeBackend([case.graph()])
        for method in ("static", "adaptive", "search"):
            yield f"{case}, {method}", partial(decompose, method=method)
        yield f"{case}, relabelled", partial(decompose, relabel=True)
        yield f"{case}, the pass", partial(QuditCompiler().compile, backend, circuit, ["TAQRPass"])
        yield f"{case}, optimize", partial(taqr.optimize, circuit, backend)
    for seed in range(150):
        rng = np.random.default_rng(seed)
        d = int(rng.integers(2, 7))
        gate = generators.random_gate(rng, d, rng.choice(generators.KINDS))
        graph = generators.weighted_graph(rng, d)
        options = {
            "method": experiments.pick(rng, ["static", "adaptive", "search"]),
            "basis": experiments.pick(rng, ["r+z", "r+z", "sx+z", "sx+x+z", "r"]),
            "weight": experiments.pick(rng, [None, "time"]),
            "pi_time": experiments.pick(rng, [None, None, "time"]),
            "infidelity": experiments.pick(rng, [0.0, 0.0, 0.0, 0.02]),
        }
        yield f"random gate {seed}", partial(taqr.decompose, gate, graph, **options)
        yield f"random state {seed}", partial(taqr.prepare_state, gate[:, 0], graph)


def list_target_tables() -> Entries:
    """The tables of targets in `data/`, apart from the searches for entanglers, which take minutes."""
    for group in ("merging", "inputs", "structure", "fits", "machines"):
        for case in circuits.cases(group):
            if "search" not in case.options:
                yield f"{group}: {case}", case.compiled
    for pair in ENTANGLER_TARGETS:
        yield str(pair), partial(taqr.optimize, pair.circuit(), pair.backend(), entangler=pair.entangler)
    for algebraic in read_algebra_cases():
        yield f"algebra: {algebraic}", partial(taqr.compile, algebraic.circuit(), algebraic.machine())
    for calibrated in read_error_cases():
        yield str(calibrated), calibrated.compiled
    line = taqr.Machine([taqr.devices.line(3)] * 10, "cex", nx.path_graph(10).edges)
    for name, build in list_qubit_workloads().items():
        yield f"{name} on a line", partial(taqr.compile, build(8), line)


def _compile_and_verify(circuit: Any, machine: taqr.Machine, options: dict[str, Any]) -> list[Any]:  # noqa: ANN401
    program = taqr.compile(circuit, machine, **options)
    return [program, program.verify()]


def list_random_experiments() -> Entries:
    """Random experiments of every framework on random machines, through `compile`."""
    for seed in range(120):
        _, _, circuit, machine, options = experiments.random_case(seed, Path.cwd())
        yield f"experiment {seed}", partial(_compile_and_verify, circuit, machine, options)
    for seed in range(20):
        _, _, circuit, machine, options = experiments.random_sweep(seed)
        yield f"sweep {seed}", partial(_compile_and_verify, circuit, machine, options)


def _optimize_and_check(circuit: QuantumCircuit, backend: taqr.FakeBackend, options: dict[str, Any]) -> list[Any]:
    compiled = taqr.optimize(circuit, backend, **options)
    shared = {name: options[name] for name in ("entangler", "from_ground", "basis")}
    return [compiled, taqr.verify(circuit, compiled, backend, **shared)]


def _optimize_and_schedule(circuit: QuantumCircuit, backend: taqr.FakeBackend) -> taqr.Schedule:
    compiled = taqr.optimize(circuit, backend, entangler="cex")
    return taqr.schedule(compiled, backend, pi_time="time", entangler_time=200, error=1e-3, entangler_error=0.02)


def _optimize_in_cirq(circuit: Any, graphs: list[nx.Graph], options: dict[str, Any]) -> dict[str, Any]:  # noqa: ANN401
    import cirq

    compiled = taqr.interop.cirq.optimize(circuit, graphs=graphs, **options)
    gates = [(str(op.qubits), cirq.unitary(op, type(op.gate).__name__)) for op in compiled.all_operations()]
    return {"length": len(gates), "gates": compute_digest(gates)}


def list_wrappers() -> Entries:
    """Random circuits through `optimize`, the passes, `prepare_circuit`, `schedule` and Cirq's `optimize`."""
    for seed in range(50):
        rng = np.random.default_rng(seed)
        dimensions = rng.choice([2, 3], rng.integers(2, 4)).tolist()
        steps = experiments.random_experiment(rng, dimensions, is_unitary=True, most_steps=6)
        spare = int(rng.random() < 0.3)
        graphs = [generators.weighted_graph(rng, d + spare) for d in dimensions]
        mappings = [rng.permutation(d).tolist() for d in dimensions]
        coupling = experiments.pick(rng, [None, None, list(nx.path_graph(len(dimensions)).edges)])
        backend = taqr.FakeBackend(graphs, mappings, coupling)
        circuit = experiments.as_mqt(steps, dimensions)
        costs = {
            "entangler": experiments.pick(rng, [None, "cex", "cex", "ms", "cz"]),
            "weight": experiments.pick(rng, [None, "time"]),
            "pi_time": experiments.pick(rng, [None, None, "time"]),
            "basis": experiments.pick(rng, ["r+z", "r+z", "sx+z"]),
        }
        options = costs | {"from_ground": bool(rng.random() < 0.3), "spare_levels": bool(spare)}
        relabelling = options | {"relabel": bool(rng.random() < 0.4)}
        state = generators.haar(rng, int(np.prod(dimensions)))[:, 0].reshape(dimensions)
        names = experiments.pick(rng, [["TAQRPass"], ["TAQRPass", "TAQREntPass", "TAQRMultiPass"]])
        yield f"optimize {seed}", partial(_optimize_and_check, circuit, backend, relabelling)
        yield f"transpile {seed}", partial(taqr.TAQRPass(backend, **costs).transpile, circuit)
        yield f"named passes {seed}", partial(QuditCompiler().compile, backend, circuit, names)
        yield f"schedule {seed}", partial(_optimize_and_schedule, circuit, backend)
        yield f"prepare_circuit {seed}", partial(taqr.prepare_circuit, state, backend, spare_levels=bool(spare))
        steps = experiments.random_experiment(rng, dimensions, is_unitary=False, most_steps=6)
        in_cirq = experiments.as_cirq([("barrier", list(range(len(dimensions)))), *steps], dimensions)
        yield f"Cirq {seed}", partial(_optimize_in_cirq, in_cirq, graphs, options | {"coupling": coupling})


_FILES = {
    "ion.csv": "source,target,time,error\n0,1,10,1e-4\n0,2,12,2e-4\n1,2,30,5e-3\n2,3,11,1e-4\n",
    "bell.qasm": "DITQASM 2.0;\nqreg q [3][3,3,3];\nh q[0];\ncsum q[0], q[2];\nms (0.4) q[0], q[1];\nx q[1];\n",
    "measured.qasm": "DITQASM 2.0;\nqreg q [2][3,3];\ncreg c [2];\nh q[0];\nmeasure q[0] -> c[0];\n"
    "if (c[0] == 1) x q[1];\ncsum q[0], q[1];\nx q[1];\nmeasure q[1] -> c[1];\n",
    "scan.qasm": "DITQASM 2.0;\ninput float a;\nqreg q [2][3,3];\nh q[0];\nls (2*a) q[0], q[1];\n",
    "points.csv": "a\n0.1\n0.5\n",
}
_COMMANDS = """
decompose F --device ca40 --method search
decompose Haar --device ion.csv --weight error --pi-time time --output pulses.json
check pulses.json Haar --device ion.csv
decompose X+1 --device ba137 --levels 0,5-9 --format csv
prepare 0.6,0,0,0.8j --device star
prepare 0.6,0,0,0.8j --device line:2 --entangler cz --format csv
compile bell.qasm --device star --output -
compile bell.qasm --device star --entangler ms --output compiled.qasm
check compiled.qasm bell.qasm --device star --entangler ms
check compiled.qasm bell.qasm --device line --entangler ms
compile bell.qasm --device line:4 --entangler cz --coupling line --spare-levels --relabel --format csv
compile bell.qasm --device ion.csv --levels 2,0,1 --entangler cex --weight time --output -
compile bell.qasm --device ion.csv --entangler cex --pi-time time --entangler-time 200 --format csv
compile bell.qasm --device ion.csv --entangler ms --error error --entangler-error 0.02 --serial --format json
compile bell.qasm --device star --entangler ms --basis sx+z --from-ground --place auto --coupling line --output -
compile bell.qasm --machine {data}/ions.toml --format csv
compile measured.qasm --machine {data}/transmons.toml --output program.qasm
check program.qasm measured.qasm --machine {data}/transmons.toml
compile measured.qasm --device line --entangler cz --format csv
compile scan.qasm --device star --entangler ms --set a=0.3 --output -
compile scan.qasm --machine {data}/ions.toml --sweep points.csv --format csv
simulate measured.qasm --machine {data}/ions.toml --shots 200 --seed 1
simulate bell.qasm --device star --entangler ms --error 1e-3 --entangler-error 0.02 --shots 200 --seed 1
devices
devices ion.csv
"""


def _run_command(line: str) -> dict[str, Any]:
    done = CliRunner().invoke(app, shlex.split(line), env={"COLUMNS": "120"}, catch_exceptions=False)
    output = re.sub(r"\d\.\de-1\d", "tiny", done.output)  # The deviation that a check finds is only rounding.
    output = re.sub(r"-?\d+\.\d{9,}(e-\d+)?", lambda number: round_for_json(float(number[0])), output)
    return {"status": done.exit_code, "output": output.splitlines()}


def list_commands() -> Entries:
    """What the command prints."""
    for name, text in _FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    for line in _COMMANDS.strip().splitlines():
        yield f"taqr {line}", partial(_run_command, line.format(data=DATA.as_posix()))


def list_sample_files(folders: list[Path]) -> Entries:
    """What each reader makes of the sample files, and of those that the manual shows."""
    samples = {}
    for folder in [_ROOT / "tests" / "data", DATA, *folders]:
        samples |= {f"{folder.name}/{path.relative_to(folder)}": path for path in sorted(folder.rglob("*.*"))}
    for page in sorted((_ROOT / "docs").rglob("*.md")):
        for name, text in re.findall(r"(?s)<!-- file: (\S+) -->\s*```\w*\n(.*?)```", page.read_text(encoding="utf-8")):
            Path(name).write_text(text, encoding="utf-8")
            samples[f"manual/{compute_digest(text)}/{name}"] = Path(name).resolve()
    for name, path in samples.items():
        if path.suffix not in (".py", ".pyc", ".md", ".pickle"):
            for reader in ("read_matrix", "read_device", "read_pulses", "read_circuit", "read_machine"):
                yield f"{name}, {reader}", partial(getattr(taqr.files, reader), path)


def record(planned: Entries) -> dict[str, Any]:
    """Compute the entries in an empty folder, and return a description of each result."""
    entries = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        for name, compute in planned:
            try:
                entries[name] = round_for_json(describe(compute()))
            except taqr.TAQRError:
                entries[name] = "refused"
    return entries


def main(
    output: Path,
    against: Annotated[Path | None, typer.Option(help="An earlier record to compare with.")] = None,
    part: Annotated[list[str] | None, typer.Option(help="Record only this part.")] = None,
    samples: Annotated[list[Path] | None, typer.Option(help="A further folder of sample files.")] = None,
) -> None:
    """Write the record, and print each entry that differs from an earlier one."""
    parts = {
        "gates": list_single_gates,
        "targets": list_target_tables,
        "experiments": list_random_experiments,
        "wrappers": list_wrappers,
        "commands": list_commands,
        "files": partial(list_sample_files, [folder.resolve() for folder in samples or []]),
    }
    if not set(part or []) <= parts.keys():
        raise typer.BadParameter(f"The parts are {', '.join(parts)}.")
    results = {name: record(parts[name]()) for name in part or parts}
    output.write_text(json.dumps(results, indent=1, ensure_ascii=False), encoding="utf-8")
    if against is None:
        return
    earlier = json.loads(against.read_text(encoding="utf-8"))
    differences = 0
    for name, entries in results.items():
        for key in earlier[name] | entries:
            if earlier[name].get(key) != entries.get(key):
                differences += 1
                print(f"{name}: {key}\n  then: {earlier[name].get(key)}\n  now:  {entries.get(key)}")
    print(f"{differences} of {sum(map(len, results.values()))} entries differ.")
    raise typer.Exit(1 if differences else 0)


if __name__ == "__main__":
    typer.run(main)
