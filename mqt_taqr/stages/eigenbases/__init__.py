"""The stage that makes the fixed gates around an evolution with parameters cheap.

Read `choice.py` first, which has the stage. `cancelling.py` then cancels its gates between Trotter steps, and
`steps.py` has what the two share.
"""
