"""Circuits as DITQASM, the text format of MQT Qudits."""
