"""Keeps pickles readable: they may hold a `Report` under this module's name."""

from ..programs.checking import Report

__all__ = ["Report"]
