"""The clock here moves one second each time that it is read. So time runs out at the same place on any machine."""

import math
import warnings

import pytest

import bridge
from tests.support import CASES, EXPECTED, case

LIMITS = [1, 4, 10, 20, 40, 80, 160, 320]
SPARE_READINGS = 40
"""Each step that gives up reads the clock once or twice more."""


@pytest.mark.parametrize("timeout", LIMITS)
def test_bounds_are_true_wherever_time_runs_out(timeout, clock):
    solution = bridge.solve(case("hazard-20"), timeout=timeout, confirm=False)
    assert clock.now <= timeout + SPARE_READINGS
    assert solution.guaranteed <= EXPECTED["hazard-20"]["optimum"] <= solution.upper + 5e-9
    assert solution.certified or "ime ran out" in solution.notes[0]
    clock.stop()
    assert bridge.verify(solution.problem, solution).upper >= solution.guaranteed


@pytest.mark.parametrize("timeout", LIMITS)
@pytest.mark.parametrize(
    "command", [["report", "-o", "r.html", "--tradeoff"], ["report", "-o", "r.png"], ["tradeoff"]], ids=" ".join
)
def test_one_limit_holds_for_a_whole_command(command, timeout, clock, cli, write):
    model = write("m.yaml", (CASES / "hazard-20.yaml").read_text())
    outcome = cli(command[0], model, *command[1:], "--timeout", timeout)
    assert clock.now <= timeout + SPARE_READINGS
    assert outcome.code in (0, 3) and (outcome.code == 0 or "--timeout" in outcome.err)


def test_it_holds_for_the_plots_of_a_report(clock, tmp_path):
    solution = bridge.solve(bridge.example("battery"), timeout=math.inf, confirm=False)
    began = clock.now
    solution.save_report(tmp_path / "r.html", timeout=5)
    assert clock.now - began <= 5 + SPARE_READINGS and (tmp_path / "r.html").exists()


def test_it_holds_while_a_prism_file_is_read(clock, write, cli):
    commands = "".join(f"[] s={state} -> (s'={state + 1});\n" for state in range(3000))
    model = write("m.prism", f'mdp\nmodule m s : [0..3000];\n{commands}endmodule\nlabel "goal" = s=3000;')
    for arguments in (["solve", "--task", "F goal"], ["check", "--property", 'Pmax=? [ F "goal" ]']):
        outcome = cli(arguments[0], model, *arguments[1:], "--timeout", 3)
        assert outcome.code == 3 and "--timeout" in outcome.err


def test_an_infinite_limit_is_no_limit(cli):
    assert cli("solve", CASES / "react.yaml", "--timeout", "inf", "--json").json["confirmed_by"] == "storm"
    with warnings.catch_warnings(action="error"):
        assert bridge.trade_off(case("react"), timeout=math.inf)[-1].probability == pytest.approx(0.82)
    assert bridge.crosscheck(case("react"), timeout=math.inf).passed
