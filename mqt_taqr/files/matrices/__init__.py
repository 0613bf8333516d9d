"""Reading matrices and states, as programs print them and as people write them.

Read `reader.py` first, and then `text.py`, which reads a table itself and leaves brackets to `brackets.py`. The text
around a matrix may hold a factor, which `script.py` applies or refuses. `comments.py` and `statements.py` divide that
text for it. `entries.py` reads each entry, and `states.py` reads a state.
"""
