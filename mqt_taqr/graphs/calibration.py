"""Calibration values as costs: what a column of a lab's table means when it is named for an option.

Every option that takes a column is a cost, of which less is better: a `weight`, a time or an error. Labs often record
merits, of which more is better. Two of those have one meaning, and are converted:

    error = 1 - F           for a fidelity F, as a `weight` or an error,
    t_π = 1 / (2 f), in µs  for a Rabi frequency f = Ω/2π in a multiple of Hz, as a `weight` or a `pi_time`.

Any other merit is refused, and so is a column of another kind than the option, such as a time for an error.
"""

from __future__ import annotations

import re
from enum import Enum
from typing import NamedTuple

from ..caches import cached
from ..errors import TAQRError
from ..units import Quantity, Unit, parse_unit
from ..validation import is_finite_number
from .attributes import attribute_name, split_heading


class Meaning(Enum):
    """What a column holds, as far as its heading and its unit tell."""

    TIME = "a time"
    SHARE = "a probability"
    FREQUENCY = "a frequency"
    FIDELITY = "a fidelity"
    RABI_FREQUENCY = "a Rabi frequency"
    OTHER_MERIT = "a merit"
    OTHER_COST = "a cost"
    UNKNOWN = "a number"


class _ColumnKind(NamedTuple):
    """The meaning of a column, and the power of 10 that takes its numbers to seconds, hertz or plain probabilities."""

    meaning: Meaning
    exponent: int


# Words in a heading that mark a cost. A lifetime or a coherence time is no cost, but 1 - F and log F are.
_COST = re.compile(
    r"infid|decoher|err|loss|cost|(?<!life)(?<!life_)(?<!coherence_)time|period|duration|inv|noise|sensitiv|fail"
    r"|^1[_/−]|minus|(log|ln)[_(]*fid"
)
_MERIT = re.compile(r"fidelit|rabi|omega|ω|freq|hz(?![a-z])|coupling|strength|success|speed|coherence|life_?time")
_FIDELITY = re.compile(r"(.+_)?(fid|fidelity|fidelities|success(_rate|_prob|_probability)?)")
# A bare Ω is left out, because labs write kHz both for Ω and for Ω/2π.
_RABI_FREQUENCY = re.compile(r"(f_)?rabi(_?(freq\.?|frequency|rate))?|(rabi.*|omega|ω)_?/_?\(?2_?(pi|π)\)?")
_MEANING_OF_UNIT = {"time": Meaning.TIME, "share": Meaning.SHARE, "frequency": Meaning.FREQUENCY}

_UNSPECIFIC = (Meaning.OTHER_COST, Meaning.UNKNOWN)
_FOR_ERRORS = (Meaning.SHARE, Meaning.FIDELITY, *_UNSPECIFIC)
_ACCEPTED = {
    "weight": (Meaning.TIME, Meaning.FREQUENCY, Meaning.RABI_FREQUENCY, *_FOR_ERRORS),
    "pi_time": (Meaning.TIME, Meaning.RABI_FREQUENCY, *_UNSPECIFIC),
    "duration": (Meaning.TIME, *_UNSPECIFIC),
    "error": _FOR_ERRORS,
    "readout_error": _FOR_ERRORS,
    "coherence_time": (Meaning.TIME, Meaning.OTHER_MERIT, *_UNSPECIFIC),
}


def convert_for_option(value: object, heading: str, option: str) -> object:
    """Return a value from the column with this heading as what an option needs. Errors become plain probabilities.

    What is no finite number is passed on, for the caller to refuse.

    Raises:
        TAQRError: If the column holds something else than the option needs, and cannot be converted beyond doubt.
    """
    unit_of_cell = value.unit if isinstance(value, Quantity) else None
    meaning, exponent = _classify_column(heading, unit_of_cell)
    if meaning not in _ACCEPTED[option]:
        raise TAQRError(_explain_refusal(heading, meaning, option))
    if not is_finite_number(value):
        return value
    number = float(value)  # type: ignore[arg-type]
    if meaning is Meaning.RABI_FREQUENCY:
        return _convert_to_pi_time(number, exponent, heading)
    if meaning is Meaning.FIDELITY:
        return _convert_to_error(number, exponent, heading)
    if not option.endswith("error"):
        return value
    error = number / 10**-exponent
    if 0.5 < error <= 1 and not _COST.search(attribute_name(heading)):
        raise TAQRError(
            f"{heading!r} has the value {number:g}, which is more like a fidelity than an error. "
            "Name the column fidelity or error, whichever it holds."
        )
    return error


@cached(256)
def _classify_column(heading: str, unit_of_cells: Unit | None) -> _ColumnKind:
    """Return what a column holds. A word for a cost wins over one for a merit, as in `rabi_period`."""
    name, unit_text = split_heading(attribute_name(heading))
    unit = unit_of_cells or parse_unit(unit_text)
    kind = unit.kind if unit else None
    if _COST.search(name):
        meaning = _MEANING_OF_UNIT[kind] if kind else Meaning.OTHER_COST
    elif _FIDELITY.fullmatch(name) and kind in (None, "share"):
        meaning = Meaning.FIDELITY
    elif _RABI_FREQUENCY.fullmatch(name) and kind == "frequency":
        meaning = Meaning.RABI_FREQUENCY
    elif _MERIT.search(name) or kind == "frequency":
        meaning = Meaning.OTHER_MERIT
    else:
        meaning = _MEANING_OF_UNIT[kind] if kind else Meaning.UNKNOWN
    return _ColumnKind(meaning, unit.exponent if unit else 0)


def _convert_to_pi_time(frequency: float, exponent: int, heading: str) -> float:
    """Return t_π = 1 / (2 f) in µs, for the Rabi frequency f = frequency·10^exponent Hz."""
    if frequency <= 0:
        raise TAQRError(
            f"A Rabi frequency must be more than 0, but {heading!r} has {frequency:g}. "
            "Leave out a transition that cannot be driven."
        )
    microseconds_per_cycle = 10.0 ** (6 - exponent) / frequency
    return microseconds_per_cycle / 2


def _convert_to_error(fidelity: float, exponent: int, heading: str) -> float:
    """Return the error 1 - F, for F = fidelity·10^exponent."""
    perfect = 10.0**-exponent
    if not 0 <= fidelity <= perfect:
        raise TAQRError(
            f"A fidelity must be from 0 to {perfect:g}, but {heading!r} has {fidelity:g}. "
            "A column in percent needs the unit in its heading, as in 'fidelity (%)'."
        )
    return (perfect - fidelity) / perfect


def _explain_refusal(heading: str, meaning: Meaning, option: str) -> str:
    """Return the message for a column that cannot serve as an option."""
    if meaning is not Meaning.OTHER_MERIT:
        return f"{heading!r} holds {meaning.value}, which cannot serve as the {option}. Name another column."
    return (
        f"Expected a cost, of which less is better, but {heading!r} looks like a merit that cannot be converted beyond "
        "doubt. Head Rabi frequencies Ω/2π with their unit, as in 'rabi (kHz)', and fidelities 'fidelity'. "
        "Otherwise give π-times or errors, under a heading such as pi_time, error or cost."
    )
