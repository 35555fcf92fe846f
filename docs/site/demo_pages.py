"""Makes a page of a demo, with its output. A demo is run once, and again only when it or the version has changed."""

import base64
import hashlib
import html
import os
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

from pff_firedrake import __version__

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".demos_cache"


def demo_page(path: Path) -> tuple[str, dict[str, bytes]]:
    """Its Markdown, and its images by name. With PFF_SKIP_DEMOS set, one that has not been run has no output."""
    parts, images = [], dict[str, bytes]()
    for cell in executed(path).cells:
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "image/png" in data:
                images[name := f"{path.stem}-{len(images)}.png"] = base64.b64decode(data["image/png"])
                parts.append(f"![The figure that this code draws]({name})")
            elif "text/html" in data:
                parts.append(f'<div class="output">{" ".join(data["text/html"].split())}</div>')
            elif output.get("name") == "stdout" or output.output_type == "execute_result":
                text = html.escape(output.get("text") or data["text/plain"])
                parts.append(f'<div class="output"><pre><code>{text}</code></pre></div>')
    return "\n\n".join(parts), images


def executed(path: Path) -> nbformat.NotebookNode:
    stored = CACHE / f"{path.stem}-{hashlib.sha256(path.read_bytes() + __version__.encode()).hexdigest()[:12]}.ipynb"
    if stored.exists():
        return nbformat.read(stored, as_version=4)
    notebook = jupytext.read(path)
    if not os.environ.get("PFF_SKIP_DEMOS"):
        print(f"running {path.name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            config = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/kernel"})  # it opens no port
            client = NotebookClient(notebook, kernel_name="python3", config=config)
            client.execute(cwd=folder)
        CACHE.mkdir(exist_ok=True)
        nbformat.write(notebook, stored)
    return notebook
