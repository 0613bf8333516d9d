"""Imports point one way, and nothing heavy is loaded before it is needed."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mqt_taqr

PACKAGE = Path(mqt_taqr.__file__).parent
# A part may import itself and the layers above it in this list.
LAYERS = [
    {"frameworks"},
    {"caches", "errors", "garbage", "kernels", "names", "units"},
    {"notation", "validation"},
    {"graphs"},
    {"synthesis"},
    {"circuits", "devices", "gates"},
    {"machines", "rb"},
    {"entangling"},
    {"stages"},
    {"verification"},
    {"programs"},
    {"interop"},
    {"files"},
    {"plot"},
    {"api"},
    {"cli"},
    {"__main__", "__init__"},
]
LAYER_OF = {part: index for index, parts in enumerate(LAYERS) for part in parts}
# The only imports that point the other way, for `from_backend`, `to_backend`, `to_mqt` and `to_cirq`.
CONVERSIONS = {
    ("machines/machine.py", "mqt_taqr.interop.mqt.hardware.describe_backend"),
    ("machines/machine.py", "mqt_taqr.interop.mqt.fake_backend.FakeBackend"),
    ("programs/program.py", "mqt_taqr.interop.mqt.writing.program_as_circuit"),
    ("programs/program.py", "mqt_taqr.interop.cirq.writing.program_as_circuit"),
}


def imported_names(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_point_one_way(path):
    part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    for name in imported_names(path):
        top, *rest = name.split(".")
        assert top != "mqt" or path.is_relative_to(PACKAGE / "interop" / "mqt")
        if top == "mqt_taqr" and (path.relative_to(PACKAGE).as_posix(), name) not in CONVERSIONS:
            assert rest[0] == part or LAYER_OF[rest[0]] < LAYER_OF[part], name


def test_nothing_is_imported_by_a_string():
    by_string = re.compile(r"import_module|__import__|sys\.modules\[")
    assert not [path for path in PACKAGE.rglob("*.py") if by_string.search(path.read_text(encoding="utf-8"))]


@pytest.mark.parametrize(("lower", "upper"), [("methods", "search"), ("methods", "solving"), ("search", "solving")])
def test_the_choice_of_a_method_stands_above_the_methods(lower, upper):
    names = [name for path in (PACKAGE / "synthesis" / lower).glob("*.py") for name in imported_names(path)]
    assert names
    assert not [name for name in names if name.startswith(f"mqt_taqr.synthesis.{upper}")]


def test_the_caches_have_one_owner():
    outside = [path for path in PACKAGE.rglob("*.py") if path.name != "caches.py"]
    assert not [path for path in outside if re.search(r"lru_cache|^@cache$", path.read_text(encoding="utf-8"), re.M)]


def test_every_public_name_exists_and_is_listed():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    assert sorted(ast.literal_eval(stub.body[-1].value)) == sorted(mqt_taqr.__all__)
    assert set(mqt_taqr.__all__) <= set(dir(mqt_taqr))
    assert all(hasattr(mqt_taqr, name) for name in mqt_taqr.__all__)


def fresh_interpreter(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def packages_loaded_by(script):
    last_line = fresh_interpreter(f"{script}\nimport sys; print(*sys.modules)").splitlines()[-1]
    return {name.split(".")[0] for name in last_line.split()}


def test_the_array_functions_load_no_framework():
    script = """
import mqt_taqr as taqr
gate, graph = taqr.gates.fourier(4), taqr.devices.star(4)
taqr.to_optics(taqr.decompose(gate, graph, method="search", relabel=True))
taqr.decompose_many([gate], graph), taqr.prepare_state(gate[0], graph), taqr.static_scheme(graph), taqr.files
"""
    assert not packages_loaded_by(script) & {"mqt", "matplotlib", "rich"}


@pytest.mark.parametrize("name", ["cirq", "bqskit"])
def test_an_adapter_loads_only_its_own_framework(name):
    loaded = packages_loaded_by(f"import mqt_taqr; mqt_taqr.interop.{name}, mqt_taqr.rb.sequences")
    assert loaded & {"mqt", "cirq", "bqskit"} == {name}


@pytest.mark.parametrize("name", ["cirq", "bqskit", "qiskit"])
def test_a_missing_framework_names_its_extra(name):
    script = f"""
import sys; sys.modules[{name!r}] = None
try: import mqt_taqr.interop.{name}
except ImportError as error: print(error)
"""
    assert f'pip install ".[{name}]"' in fresh_interpreter(script)


def test_cirq_is_compiled_without_mqt():
    script = """
import cirq, mqt_taqr as taqr
circuit = cirq.Circuit(cirq.CNOT(*cirq.LineQubit.range(2)))
taqr.interop.cirq.optimize(circuit, graphs=taqr.devices.line(2), entangler="ms")
"""
    assert "mqt" not in packages_loaded_by(script)


def test_help_loads_no_maths():
    script = "from mqt_taqr.cli.app import app; app(['--help'], standalone_mode=False)"
    assert not packages_loaded_by(script) & {"mqt", "numpy", "networkx"}


@pytest.mark.slow
def test_the_pass_on_one_qudit_does_not_load_the_circuit_compiler():
    script = """
import sys, mqt_taqr as taqr
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
circuit = QuantumCircuit(1, [3], 0)
circuit.h(0)
QuditCompiler().compile(taqr.FakeBackend([taqr.devices.star(3)]), circuit, ["TAQRPass"])
print("mqt_taqr.entangling" in sys.modules)"""
    assert fresh_interpreter(script).strip() == "False"


@pytest.mark.parametrize(
    "imports",
    [
        "import mqt_taqr; import mqt.qudits.compiler",
        "import mqt.qudits.compiler; import mqt_taqr",
        "import mqt_taqr; import mqt.qudits.quantum_circuit",
        "import mqt.qudits; import mqt_taqr",
        "from mqt_taqr import TAQRPass",
        "from mqt_taqr import FakeBackend",
    ],
)
def test_the_passes_are_registered_in_any_order_of_imports(imports):
    script = f"{imports}; from mqt.qudits.compiler import QuditCompiler; print(*QuditCompiler.passes_enabled)"
    assert {"TAQRPass", "TAQRStaticPass", "TAQRSearchPass", "TAQREntPass"} <= set(fresh_interpreter(script).split())
