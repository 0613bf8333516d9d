"""The sections of the page. Each yields paragraphs and headlines, and has its heading as its docstring."""
