"""Several gates or qudits, as plain arrays. Nothing here imports `mqt`."""
