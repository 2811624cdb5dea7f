"""Run the manual's examples and the tutorials, and store what they print and draw.

Run as `python docs/refresh.py`. With `--check` everything runs and nothing is stored.

Every block of `python` in the README and in a page is run, in order and in an empty folder. An
image that follows it shows its figure, and a block of `text` that follows it shows what it prints.
Code that needs the reader's own data is fenced as `py`, and is not run.
"""

import argparse
import base64
import contextlib
import inspect
import io
import operator
import re
import runpy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
from nbclient import NotebookClient
from PIL import Image

import fdsmbp

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)"
    r"(?P<text>\n```text\n.*?```\n)?(?P<link>\n!\[[^\]]*\]\((?P<image>[^)]*)\)\n)?",
    re.S,
)
DPI = 80
MOST_NOTEBOOK_BYTES = 500_000


def small_png(png):
    """A palette makes a plot about a third of the size."""
    packed = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE).save(packed, "png", optimize=True)
    return packed.getvalue()


def picture(figure):
    figure.savefig(png := io.BytesIO(), dpi=DPI, bbox_inches="tight")
    return small_png(png.getvalue())


def run_page(path):
    """The new contents of a page and of its images."""
    files, names = {}, {}

    def run(example):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if example["image"]:
            if not plt.get_fignums():
                raise ValueError(f"The code before {example['image']} draws nothing.")
            files[path.parent / example["image"]] = picture(plt.gcf())
        plt.close("all")
        text = f"\n```text\n{printed.getvalue()}```\n" if example["text"] else ""
        return example["block"] + text + (example["link"] or "")

    return {path: EXAMPLE.sub(run, path.read_text(encoding="utf-8")).encode()} | files


def run_figures(path):
    """The images of a script whose `figures` yields names and figures."""
    drawn = runpy.run_path(str(path))["figures"]()
    files = {ROOT / "docs/images" / name: picture(figure) for name, figure in drawn}
    plt.close("all")
    return files


def run_notebook(path):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=180, record_timing=False).execute()
    notebook.metadata.pop("language_info", None)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":
            raise ValueError(f"{path.name} warns: {output.text}")
        if "image/png" in output.get("data", {}):
            png = small_png(base64.b64decode(output.data["image/png"]))
            output.data["image/png"] = base64.b64encode(png).decode()
    contents = (nbformat.writes(notebook) + "\n").encode()
    if len(contents) > MOST_NOTEBOOK_BYTES:
        raise ValueError(f"{path.name} has grown to {len(contents):,} bytes; draw less in it.")
    return {path: contents}


def list_functions(path):
    """Give each row of the API page the function's arguments and the first line of its help."""

    def row(match):
        function = operator.attrgetter(match[1])(fdsmbp)
        given, optional = [], []
        for name, parameter in inspect.signature(function).parameters.items():
            (given if parameter.default is parameter.empty else optional).append(name)
        purpose = inspect.getdoc(function).splitlines()[0]
        return f"| `{match[1]}({', '.join(given)})` | {purpose} | {', '.join(optional)} |"

    text = re.sub(r"^\| `([\w.]+)\(.*", row, path.read_text(encoding="utf-8"), flags=re.M)
    return {path: text.encode()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="store nothing")
    parser.add_argument("only", nargs="*", help="parts of the names of the files to run")
    options = parser.parse_args()
    plt.switch_backend("agg")
    jobs = dict.fromkeys(PAGES, run_page) | {ROOT / "docs/api.md": list_functions}
    jobs[ROOT / "docs/decisions.py"] = run_figures
    jobs |= dict.fromkeys(sorted(ROOT.glob("tutorials/*.ipynb")), run_notebook)
    for path, run in jobs.items():
        if options.only and not any(part in path.name for part in options.only):
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            files = run(path)
        if not options.check:
            for target, contents in files.items():
                target.write_bytes(contents)


if __name__ == "__main__":
    main()
