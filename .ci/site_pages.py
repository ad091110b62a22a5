"""MkDocs hooks that bring into the site what lies outside docs/, so one link serves both."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parent.parent
PAGES = {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md", "LICENSE": "LICENSE"}


def on_files(files, config):
    examples = [path for path in ROOT.glob("examples/*/*") if path.is_file()]
    sources = PAGES | {name: name for name in (p.relative_to(ROOT).as_posix() for p in examples)}
    for name, source in sources.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown, page, **_):
    """In the site, docs/ and the top of the checkout are one folder."""
    if page.file.src_uri in PAGES:
        return markdown.replace("](docs/", "](")
    return re.sub(r"\]\(\.\./((?:\.\./)*(?:examples/|CONTRIBUTING))", r"](\1", markdown)
