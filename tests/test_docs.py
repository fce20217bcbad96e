"""Runs each page's examples in order, in an empty directory.

A block with a title is a file. In a console block, each command must succeed and print the lines that
follow it. Python blocks share one namespace. Blocks in other languages are not run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.command_reference import reference
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```$')


def run_console(text):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for session in re.split(r"(?m)^\$ ", text)[1:]:
        command, *expected = session.splitlines()
        done = subprocess.run(["bash", "-c", command], capture_output=True, text=True, env=environment, check=False)
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        printed = " ".join(done.stdout.split())
        for piece in "...".join(expected).split("..."):
            assert " ".join(piece.split()) in printed, f"{command}\n{done.stdout}"


@pytest.mark.filterwarnings("ignore::bridge.Notice")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(), {}
    for language, title, content in BLOCK.findall(text):
        if title:
            Path(title).write_text(content)
        elif language == "console":
            run_console(content)
        elif language == "python":
            exec(compile(content, page.name, "exec"), namespace)
    links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", BLOCK.sub("", text))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_command_reference_is_that_of_the_commands():
    assert (ROOT / "docs" / "commands.md").read_text() == reference(), "Run `make docs`."


def test_the_compose_file_runs_commands_that_dask_accepts():
    from distributed.cli import dask_scheduler, dask_worker

    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    commands = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    parsed = {name: commands[name].make_context(name, services[name]["command"][1:]).params for name in commands}
    assert parsed["worker"]["scheduler"] == f"tcp://scheduler:{parsed['scheduler']['port']}"
