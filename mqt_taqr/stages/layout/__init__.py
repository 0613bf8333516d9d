"""Where a circuit lies on a machine: its qudits, its levels, and the routes between them."""
