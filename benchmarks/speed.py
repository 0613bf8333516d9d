"""The default pass beside LocQRPass on new Haar gates: `python -m benchmarks.speed`."""

import time

from mqt.qudits.compiler import QuditCompiler

import mqt_taqr as taqr
from mqt_taqr.compiler.comparison import one_gate_circuit

if __name__ == "__main__":
    for d in (6, 16):
        for device in ("line", "star", "bipartite"):
            backend = taqr.FakeBackend([getattr(taqr.devices, device)(d)])
            best = {"TAQRPass": 1e9, "LocQRPass": 1e9}
            for batch in range(5):
                circuits = [one_gate_circuit(taqr.gates.haar(d, 10 * batch + seed)) for seed in range(10)]
                for name in best:
                    start = time.perf_counter()
                    for circuit in circuits:
                        QuditCompiler().compile(backend, circuit, [name])
                    best[name] = min(best[name], time.perf_counter() - start)
            print(f"{device}:{d}  {best['LocQRPass'] / best['TAQRPass']:.1f}× faster than LocQRPass")
