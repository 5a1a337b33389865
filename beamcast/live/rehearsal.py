"""Send a few slots before the clock starts, so that no kernel is compiled while packets wait."""

import math

import numpy as np

from beamcast.live.saturation import PACKET_BYTES
from beamcast.scenarios.building.memo import Memo
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.recording import Recording

_LEAST_SLOTS = 10
_PACKETS_A_SLOT = 20
_LONGEST_WAIT_S = 1.0  # of link time, for the first report and feedback
_LONGEST_GAP_S = 600.0  # of link time, for the first satellite to rise


def rehearse(scenario: Scenario, terminal: int, memo: Memo) -> None:
    """It has an engine of its own, and so changes nothing in the run that follows."""
    recording = Recording(scenario, Outputs(summary_only=True), "watched", memo=memo)
    engine = recording.engine
    clock = engine.scheduling.clock
    feedback_s = min(scenario.csi.delay_s + scenario.csi.period_s, _LONGEST_WAIT_S)
    slots = _LEAST_SLOTS + math.ceil(feedback_s / clock.timing.slot_s)
    recording.start()
    while clock.slot < slots and not engine.done:
        engine.sender.inject(terminal, np.full(_PACKETS_A_SLOT, PACKET_BYTES), clock.time_s)
        view = engine.observe()
        if not view.has_service and clock.time_s < _LONGEST_GAP_S:
            slots += 1  # this one rehearses nothing
        for _ in engine.step(engine.scheduling.ask_policy(view)):
            pass
    recording.close(finished=False)
