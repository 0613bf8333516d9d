"""One gate on several qudits in, native entanglers and one-qudit gates out."""
