"""A whole circuit in, a playable one out, with no framework. `pipeline.py` lists the stages."""
