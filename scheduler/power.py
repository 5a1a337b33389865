"""The powers that a policy may ask for. Each kind of payload gives one of these budgets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, kw_only=True)
class PowerBudget(ABC):
    beam_power_w: Floats  # (beams,): what each beam has, unless a policy sets another power
    is_pooled: bool  # whether power may move between beams, as under SPC
    polarisation: Ints  # (beams,). No power moves from one to the other

    @abstractmethod
    def check(self, asked_w: Floats, beams: Ints, lit: Bools, slot: int) -> None:
        """Raise ValueError, with the fault and its cure, unless `beams` can have `asked_w`.

        A beam that is not `lit` neither spends power nor lends it.
        """

    def _in_polarisation(self, polarisation: int) -> str:
        return f" in polarisation {polarisation}" if self.polarisation.any() else ""


@dataclass(frozen=True, kw_only=True)
class FeedBudget(PowerBudget):
    """Each beam has an amplifier. Under SPC, the beams of one gateway pool their power."""

    gateway: Ints  # (beams,)

    def check(self, asked_w: Floats, beams: Ints, lit: Bools, slot: int) -> None:
        asked_w = asked_w * lit
        rated_w = self.beam_power_w[beams] * lit
        if self.is_pooled:
            gateway = self.gateway[beams]
            polarisation = self.polarisation[beams]
            for own_gateway, own_polarisation in set(zip(gateway, polarisation, strict=True)):
                pooled = (gateway == own_gateway) & (polarisation == own_polarisation)
                whose = f" of gateway {own_gateway}" if gateway.any() else ""
                whose += self._in_polarisation(own_polarisation)
                _check_total(asked_w[pooled].sum(), rated_w[pooled].sum(), slot, whose)
            return
        too_much = asked_w > rated_w * _ROUNDING
        if too_much.any():
            index = too_much.argmax()
            raise ValueError(
                f"asked for {asked_w[index]:g} W in beam {beams[index]} in slot {slot}. Under "
                f"PAC its feed has {rated_w[index]:g} W. Ask for less, or set "
                "precoding.constraint = 'spc' to move power between beams."
            )


class ArrayBudget(PowerBudget):
    """All beams draw on the same elements, so the lit ones may have the array's whole power."""

    def check(self, asked_w: Floats, beams: Ints, lit: Bools, slot: int) -> None:
        if not self.is_pooled:
            raise ValueError(
                "gave power_w, but an array's beams have no feeds of their own. Set "
                "precoding.constraint = 'spc', under which it is the power of each beam's stream."
            )
        for polarisation in np.unique(self.polarisation):
            own = self.polarisation == polarisation
            whose = self._in_polarisation(polarisation)
            _check_total(asked_w[lit & own[beams]].sum(), self.beam_power_w[own].sum(), slot, whose)


def _check_total(asked_w: float, total_w: float, slot: int, whose: str) -> None:
    if asked_w > total_w * _ROUNDING:
        raise ValueError(
            f"asked for {asked_w:g} W in slot {slot}. Under SPC the lit beams{whose} share "
            f"{total_w:g} W."
        )
