import os
import shutil
import subprocess
import sys

import pytest


@pytest.mark.parametrize("page", ["python.md", "clusters.md"])
def test_the_manuals_programs_run(root, tmp_path, page):
    for folder in "specs", "examples":
        shutil.copytree(root / folder, tmp_path / folder)
    blocks = [part.split("```")[0] for part in (root / "docs" / page).read_text().split("```python\n")[1:]]
    (tmp_path / "page.py").write_text("\n".join(blocks))
    subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True, timeout=300)
    assert list(tmp_path.glob("*.png"))


def test_the_papers_page_is_what_its_script_writes(root, tmp_path):
    binary = root / "target/release/modelc"
    if not binary.exists():
        pytest.skip("needs `cargo build --release`")
    for folder in "specs", "examples", "docs":
        shutil.copytree(root / folder, tmp_path / folder)
    environment = os.environ | {"MODELC": str(binary)}
    subprocess.run([sys.executable, "examples/papers.py"], cwd=tmp_path, env=environment, check=True, timeout=900)
    # The other papers' tables hold chaotic runs, whose last digits differ between machines.
    old, new = ((folder / "docs/papers.md").read_text().split("\n## ")[2] for folder in (root, tmp_path))
    assert old.startswith("NERA") and new == old
