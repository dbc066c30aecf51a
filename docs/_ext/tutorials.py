"""Run the tutorials, which are plain Markdown, and put in what their code prints and draws.

After a `python` block may come a `text` block, for what it prints, and an image for each figure
that it draws. Sphinx shows fresh ones; run as a script, this rewrites those in the repository,
and the output of the README's example.
"""

import io
import os
import re
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "tutorials"
_STEP = re.compile(
    r"^```python\n(?P<code>(?s:.*?))^```\n"
    r"(?:\n```text\n(?s:.*?)^```\n)?"
    r"(?P<images>(?:\n!\[.*\]\(.*\)\n)*)",
    re.MULTILINE,
)
_IMAGE = re.compile(r"!\[(.*)\]\((.*)\)")


def save_png(figure, path):
    """With a palette, which takes a third of the room."""
    from PIL import Image

    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    picture = Image.open(file).convert("RGB")
    picture.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1000, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def run(page, figures):
    """The page with fresh output, and its variables. The pictures go to the folder `figures`."""
    from matplotlib import pyplot

    names = {}

    def step(match):
        with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_: print(f"Warning: {message}")
            exec(compile(match["code"], page.name, "exec"), names)
        drawn, images = pyplot.get_fignums(), _IMAGE.findall(match["images"])
        if len(drawn) != len(images):
            raise ValueError(
                f"{page.name} shows {len(images)} image(s) after code that draws {len(drawn)}:\n"
                + match["code"]
            )
        text = f"```python\n{match['code']}```\n"
        if printed.getvalue():
            text += f"\n```text\n{printed.getvalue()}```\n"
        for number, (description, link) in zip(drawn, images, strict=True):
            path = figures / Path(link).name
            save_png(pyplot.figure(number), path)
            text += f"\n![{description}]({Path(os.path.relpath(path, page.parent)).as_posix()})\n"
        pyplot.close("all")
        return text

    pyplot.close("all")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, chdir(scratch):
        return _STEP.sub(step, page.read_text("utf-8")), names


def _refresh(app, name, source):
    page = Path(app.env.doc2path(name)).resolve()
    if page.parent == FOLDER:
        source[0], _ = run(page, Path(app.doctreedir).resolve() / "tutorials")


def setup(app):
    app.connect("source-read", _refresh)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    pages = [FOLDER.parents[1] / "README.md", *sorted(FOLDER.glob("*.md"))]
    for page in [Path(name).resolve() for name in sys.argv[1:]] or pages:
        page.write_text(run(page, FOLDER / "figures")[0], "utf-8")
