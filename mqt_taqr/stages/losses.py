"""The calibration by which the gates of a circuit are split, where its qudits stay in place and where they may not."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from statistics import fmean

from ..circuits.circuit import Location
from ..entangling.splitting.losses import Losses, PairCalibration, find_dearest_pulse
from ..graphs.connectivity import levels_in
from ..machines.machine import Machine
from .layout.workspace import Workspace, grow_region

# So many devices stand for all of a machine.
_SAMPLE = 32
# To bring two qudits together takes about so many entanglers in the mean, since they may be neighbours anyway.
_MEETING_ENTANGLERS = 2.5


def find_losses_in_place(machine: Machine, start: Sequence[Location], spaces: Sequence[Workspace]) -> Losses:
    """Return the calibration of the very devices and pairs on which a circuit starts. Its gates must be coupled."""
    devices = [machine.devices[physical] for physical, _ in start]

    @cache
    def of_pair(a: int, b: int) -> PairCalibration:
        pair = start[a].qudit, start[b].qudit
        return PairCalibration(machine.links.loss(*pair), machine.links.cheaper_direction(*pair).duration(None) or 0.0)

    def of_pulse(qudit: int, levels: tuple[int, ...]) -> float:
        return find_dearest_pulse(spaces[qudit].graph, levels) if devices[qudit].has_losses else 0.0

    dimensions = [len(space.sites) for space in spaces]
    return Losses(of_pair, [device.decay_rate for device in devices], of_pulse, dimensions, machine.serial)


def find_typical_losses(machine: Machine, spaces: Sequence[Workspace], *, may_route: bool) -> Losses:
    """Return a machine's mean calibration, for a circuit whose gates may come to lie anywhere.

    It is the same on every layout, so that a circuit is split as the draft was for which its layout has been chosen.
    """
    typical_pair = PairCalibration(machine.links.typical_loss or 1.0, machine.links.typical_duration)
    devices = [device for device in machine.devices if not device.is_broken][:_SAMPLE]

    @cache
    def of_pulse_among(level_count: int) -> float:
        losses = []
        for device in devices:
            if device.has_losses:
                levels = levels_in(grow_region(device.graph, 1 << device.pumped, level_count))
                losses.append(find_dearest_pulse(device.graph, tuple(levels)))
        return fmean(losses or [0.0])

    return Losses(
        of_pair=lambda a, b: typical_pair,
        decay_rates=[fmean(device.decay_rate for device in devices)] * len(spaces),
        of_pulse=lambda qudit, levels: of_pulse_among(len(levels)),
        dimensions=[len(space.sites) for space in spaces],
        serial=machine.serial,
        meeting=_MEETING_ENTANGLERS * typical_pair.loss if may_route else 0.0,
    )
