import asyncio
import inspect
import shutil
from pathlib import Path

import jupytext
import pytest

CHAPTERS = sorted((Path(__file__).parents[2] / "chapters").glob("[0-9]*.md"))


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_a_notebook_edit_reaches_the_markdown_and_changes_nothing_else(chapter, tmp_path):
    def finish(result):
        return asyncio.run(result) if inspect.isawaitable(result) else result

    shutil.copy(chapter, tmp_path)
    manager = jupytext.TextFileContentsManager(root_dir=str(tmp_path))
    finish(manager.save(finish(manager.get(chapter.name, type="notebook")), chapter.name))
    model = finish(manager.get(f"{chapter.stem}.ipynb"))
    model["content"].cells[0].source = (
        model["content"].cells[0].source.replace("# ", "# Edited ", 1)
    )
    finish(manager.save(model, f"{chapter.stem}.ipynb"))
    expected = chapter.read_text(encoding="utf-8").replace("\n# ", "\n# Edited ", 1)
    assert (tmp_path / chapter.name).read_text(encoding="utf-8") == expected
