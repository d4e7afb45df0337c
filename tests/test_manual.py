"""The manual says what the product does, and the code is laid out as it says."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import tlblock
from gnuradio.tlblock.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text() for page in PAGES)


def test_the_tutorial_runs(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", "\n".join(blocks)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "copy.txt").read_bytes() == (tmp_path / "letter.txt").read_bytes()
    assert {"flat.png", "compared.png", "received.png"} <= {
        path.name for path in tmp_path.iterdir()
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        other = page.parent / target if target else page
        assert other.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_and_command_is_in_the_manual():
    names = [re.sub("_(cc|ff)$", "", name) for name in tlblock.__all__ if name != "__version__"]
    assert [name for name in names if name not in TEXT] == []
    assert [name for name in COMMANDS if f"tlblock {name}" not in TEXT] == []


def test_imports_run_one_way():
    table = (ROOT / "docs/architecture.md").read_text().split("## Python")[1].split("##")[0]
    layers = [*re.findall(r"^\| `(\w+)`", table, re.M), "_native"]
    package = ROOT / "python/tlblock"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())) if parts[0][0] != "_" else ():
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [each.name for each in node.names]:
                    if name != "__version__":
                        assert layers.index(name.split(".")[0]) > layers.index(parts[0]), path
