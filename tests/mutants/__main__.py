"""Puts one small fault at a time into the trusted code, and fails if the tests miss one that has no excuse.

    python -m tests.mutants [WORD...]     only the mutants whose names hold one of the words

The tests are collected once. Each mutant then gets a forked process, in which one function has other code, and the
tests that reach the changed statement run until one fails.
"""

import gc
import math
import os
import resource
import signal
import sys
import time
from collections import defaultdict
from pathlib import Path
from types import CodeType, FunctionType

import pytest
import yaml
from _pytest.runner import runtestprotocol
from _pytest.warnings import catch_warnings_for_item

from bridge import kernels, machine_code
from tests.mutants.changes import mutants_of
from tests.support import ROOT

TRUSTED = ["bridge/proof/*.py", "bridge/product/*.py", "bridge/mdp/nature.py", "bridge/model/intervals.py"]
EXPLORER = "bytecode compiler distributions exact expansion explorer goals guards initial packing rewards terms"
TRUSTED += [f"bridge/programs/{name}.py" for name in EXPLORER.split()]
TESTS = ["tests/proof", "tests/product", "tests/programs/test_jani.py", "tests/programs/test_random_programs.py"]
TESTS += [f"tests/programs/test_explorer{part}.py" for part in ("", "_parts", "_rewards", "_room")]
TESTS += [f"tests/physical/test_{name}.py" for name in ("combinations", "driving", "pruning")]
EXCUSES = Path(__file__).with_name("equivalent.yaml")
SECONDS_FOR_A_TEST = 20
"""Of processor time. A test takes under one, so a mutant that takes this long never ends."""
MOST_BYTES = 6 << 30
SURVIVED, CRASHED = b"survived", b"crashed"


def passes(item):
    with catch_warnings_for_item(item.config, item.ihook, "runtest", item):
        return not any(report.failed for report in runtestprotocol(item, log=False))


def reach_of(items, paths):
    """For each (file, line): the tests that run it, quickest first."""
    files, reached, seconds = {str(ROOT / path): path for path in paths}, defaultdict(set), {}
    for number, item in enumerate(items):

        def trace(frame, *_, number=number):
            if path := files.get(frame.f_code.co_filename):
                reached[path, frame.f_lineno].add(number)
                return trace
            return None

        began = time.process_time()
        sys.settrace(trace)
        passed = passes(item)
        sys.settrace(None)
        seconds[number] = time.process_time() - began
        if not passed:
            pytest.exit(f"{item.nodeid} fails with no mutant.", 1)
    return reached, seconds


def try_mutant(mutant, function, items, numbers, pipe):
    """In the forked process. It names the first test that fails."""
    try:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        constants = compile(mutant.source(), function.__code__.co_filename, "exec").co_consts
        function.__code__ = next(
            code for code in constants if isinstance(code, CodeType) and code.co_name == function.__name__
        )
        for number in numbers:
            signal.setitimer(signal.ITIMER_PROF, SECONDS_FOR_A_TEST)
            if not passes(items[number]):
                os.write(pipe, str(number).encode())
                break
        else:
            os.write(pipe, SURVIVED)
    finally:
        os._exit(0)


class Campaign:
    def __init__(self, mutants):
        self.mutants, self.survivors = mutants, []

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item):
        item.repr_failure = item._repr_failure_py = lambda *_, **__: ""  # Wording a failure takes longer than the test.
        return (yield)

    def pytest_runtestloop(self, session):
        items = session.items
        reached, seconds = reach_of(items, {mutant.path for mutant in self.mutants})
        live = {
            (each.__code__.co_filename, each.__code__.co_qualname): each
            for each in gc.get_objects()
            if type(each) is FunctionType
        }
        gc.freeze()
        killers, running = defaultdict(lambda: defaultdict(int)), {}

        def collect():
            mutant, pipe = running.pop(os.wait()[0])
            answer = os.read(pipe, 20) or CRASHED
            os.close(pipe)
            if answer == SURVIVED:
                self.survivors.append(mutant)
            elif answer != CRASHED:
                killers[mutant.function][int(answer)] += 1

        for mutant in self.mutants:
            if len(running) == len(os.sched_getaffinity(0)):
                collect()
            covering = set().union(*(reached[mutant.path, line] for line in mutant.lines))
            numbers = sorted(covering, key=lambda test: (-killers[mutant.function][test], seconds[test]))
            function = live[str(ROOT / mutant.path), mutant.function]
            ours, theirs = os.pipe()
            if not (child := os.fork()):
                try_mutant(mutant, function, items, numbers, theirs)
            os.close(theirs)
            running[child] = (mutant, ours)
        while running:
            collect()
        return True


def main(words):
    kernels.LARGE_TRANSITIONS = kernels.MOST_INTERPRETED_SECONDS = math.inf  # Only the interpreter sees a fault.
    machine_code.kept = lambda *_: None
    paths = sorted(str(path.relative_to(ROOT)) for pattern in TRUSTED for path in ROOT.glob(pattern))
    every = [mutant for path in paths for mutant in mutants_of(path)]
    campaign = Campaign([mutant for mutant in every if not words or any(word in mutant.name for word in words)])
    options = ["-q", "-s", "--no-header", "--no-summary", "-m", "not slow"]
    options += ["-p", "no:xdist", "-p", "no:cacheprovider", "-p", "no:faulthandler"]
    if pytest.main([*options, *TESTS], plugins=[campaign]):
        return 1
    excused = {name for group in yaml.safe_load(EXCUSES.read_text()) or () for name in group["mutants"]}
    survivors = {mutant.name: mutant for mutant in campaign.survivors}
    untried = {mutant.name for mutant in every} - {mutant.name for mutant in campaign.mutants}
    unexplained, stale = sorted(survivors.keys() - excused), sorted(excused - survivors.keys() - untried)
    for name in unexplained:
        print(f"survives at line {survivors[name].lines.start}: {name}")
    for name in stale:
        print(f"needs no excuse: {name}")
    killed, equivalent = len(campaign.mutants) - len(survivors), len(survivors) - len(unexplained)
    print(f"{len(campaign.mutants)} mutants: {killed} killed, {equivalent} explained, {len(unexplained)} unexplained")
    return int(bool(unexplained or stale))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
