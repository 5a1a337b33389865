"""Set a live run up: check it, build it, and open its namespaces."""

from collections.abc import Callable, Sequence

from beamcast.base.errors import BeamcastError
from beamcast.live import addresses
from beamcast.live.addresses import FIRST_TERMINAL, SERVER
from beamcast.live.commands import shell_line
from beamcast.live.host import check_host
from beamcast.live.messages import Layout
from beamcast.live.meter import Meter
from beamcast.live.plan import Plan
from beamcast.live.rehearsal import rehearse
from beamcast.live.sandbox import Sandbox
from beamcast.live.supervisor import Ended, Supervisor
from beamcast.live.terminals import deployed, find_terminals, title
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.running.guards import one_blas_thread
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.recording import Recording


def run_live(
    scenario: Scenario,
    outputs: Outputs,
    plan: Plan,
    say: Callable[[str], None] = lambda text: None,
    show: Callable[[str], None] = lambda line: None,
) -> Ended:
    """`say` is told how to reach the sides that have no command, and `show` each second's line."""
    check_host()
    if scenario.traffic.model == "full-buffer":
        raise BeamcastError(
            "Live packets need queues, and full-buffer traffic has none. Add "
            "--set traffic.model=injected for an idle link, or --set traffic.model=poisson for "
            "competing load, or use the preset 'live'."
        )
    outputs.check(scenario)
    with one_blas_thread():
        deployment, memo = deployed(scenario)
        terminals = find_terminals(plan.terminals, deployment)
        titles = [title(terminal, deployment.names) for terminal in terminals]
        recording = Recording(scenario, outputs, "watched", memo=memo)
        rehearse(scenario, terminals[0], memo)
        with Sandbox(Layout(len(terminals), plan.return_bps)) as sandbox:
            supervisor = Supervisor(recording, sandbox, plan, terminals, Meter(titles, show))
            return supervisor.run(on_start=lambda: _give_directions(sandbox, plan, titles, say))


def _give_directions(
    sandbox: Sandbox, plan: Plan, titles: Sequence[str], say: Callable[[str], None]
) -> None:
    """Say how to open a shell on each side that has no command."""
    places = {} if plan.server else {SERVER: "the gateway"}
    if not plan.clients:
        places |= enumerate(titles, FIRST_TERMINAL)
    for side, place in places.items():
        say(f"For a shell behind {place}, at {addresses.ipv4(side)} and {addresses.ipv6(side)}:")
        say(f"  {shell_line(sandbox, side)}")
    if not plan.clients:
        say("Ctrl-C ends the run, and those shells.")
