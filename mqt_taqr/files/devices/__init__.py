"""Reading devices: the levels of a qudit and its allowed transitions, as a lab keeps them.

Read `reader.py` first. JSON goes to `json_forms.py`. For all else, `text.py` decides between a list with a row for each
transition (`lists.py`) and a table of weights (`tables.py`).
"""
