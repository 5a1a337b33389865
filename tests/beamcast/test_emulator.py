import numpy as np
import pytest

import beamcast
from beamcast import BeamcastError, Emulator
from beamcast.scheduler.policies import POLICIES
from tests.cases import QPSK_1_2, QPSK_1_2_DB, one_beam, run, same_tables, served_terminals
from tests.golden import test_golden as golden


def emulator(overrides=None, **keywords):
    return Emulator(beamcast.load("small", overrides), **keywords)


def to_the_end(stepped):
    while not stepped.done:
        stepped.step()
    return stepped.finish()


@pytest.mark.parametrize("name", [*golden.SCENARIOS, *golden.PRESETS])
def test_stepped_to_the_end_it_gives_the_trace_of_a_run(name):
    scenario = golden.scenario_of(name)
    stepped, whole = to_the_end(Emulator(scenario)), beamcast.run(scenario)
    same_tables(stepped, whole)
    assert stepped.finished
    assert stepped.summary() == pytest.approx(whole.summary(), nan_ok=True)


def test_a_loop_gives_the_trace_of_the_same_rule_as_a_policy():
    def rule(view):
        return view.best(view.rate_bps / (1 + view.served))

    settings = {"traffic.model": "poisson", "traffic.rate_bps": 8e6, "run.superframes": 30}
    with emulator(settings) as stepped:
        while not stepped.done:
            stepped.step(rule(stepped.view))
    same_tables(stepped.finish(), run(settings, policy=rule))


@pytest.mark.parametrize("choice", [[3], [0, 0], [0.5], "no", [-2]])
def test_an_invalid_choice_raises_and_changes_nothing(choice):
    stepped = emulator(one_beam(*[QPSK_1_2_DB] * 3) | {"run.superframes": 2})
    first = stepped.step([2])
    with pytest.raises(BeamcastError, match=r"Your loop .* slot 1"):
        stepped.step(choice)
    second = stepped.step([0])
    assert (second.frame, second.delivered_bits[0].tolist()) == (9, [9 * QPSK_1_2])
    assert served_terminals(stepped.finish()) == [first.members[0][0], second.members[0][0]]
    with pytest.raises(BeamcastError, match="has ended"):
        stepped.step()


def test_leaving_early_keeps_what_was_sent():
    with pytest.raises(ZeroDivisionError), emulator(out="early") as stepped:
        bits = sum(part.sum() for _ in range(3) for part in stepped.step().delivered_bits)
        raise ZeroDivisionError
    trace = beamcast.read("early")
    assert (trace.finished, trace.summary()["frames"]) == (False, 27)
    assert trace.terminals.delivered_bits.sum() == pytest.approx(bits)
    with pytest.raises(BeamcastError, match="force"):
        emulator(out="early")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_may_be_asked_only_now_and_then(policy):
    stepped = emulator({"scheduler.policy": policy, "terminals.density_per_km2": 1e-4})
    asked = []
    while not stepped.done:
        asked.append(len(asked) % 3 == 1)
        stepped.step(None if asked[-1] else np.full(7, -1))
    idle = stepped.finish().frames.groupby("slot").modcod.agg(lambda m: (m == "idle").all())
    assert (~idle).tolist() == asked


def test_arrays_from_the_view_keep_their_values():
    stepped = emulator()
    served, sent = stepped.view.served, stepped.view.sent_bits
    stepped.step()
    assert (served.sum(), sent.sum(), stepped.view.served.sum()) == (0, 0, 7)


def test_a_failed_plugin_ends_the_run_and_keeps_its_slots():
    def fade(time_s, sites):
        return 0 if time_s < 0.004 else np.nan

    stepped = emulator({"fading.model": fade})
    with pytest.raises(BeamcastError, match="fading model 'fade'"):
        to_the_end(stepped)
    with pytest.raises(BeamcastError, match="new Emulator"):
        stepped.step()
    trace = stepped.finish()
    assert (trace.finished, trace.summary()["frames"]) == (False, 27)


def test_a_timetable_sees_a_fade_lift_whether_or_not_it_is_planned_ahead():
    fade = {"fading": {"model": "step", "depth_db": 15, "end_s": 0.013}}
    settings = fade | {"scheduler.policy": "interference-aware", "seed": 2}
    same_tables(to_the_end(emulator(settings)), run(settings))


def test_no_model_is_asked_about_a_time_beyond_the_run():
    series = iter([0, 1, 2])
    settings = {"fading.model": lambda time_s, sites: next(series), "run.superframes": 3}
    assert to_the_end(emulator(settings)).finished
