"""Taking gates on three or more qudits, and states, apart into gates on pairs."""
