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
