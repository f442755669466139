"""An MkDocs hook that keeps links to files outside docs/, such as examples, working in the site.

Each linked file or folder becomes a page that shows its text. A link to nothing is left as it is,
so that MkDocs reports it.
"""

import os
import re
from pathlib import Path

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent

_LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+(?=\))")
_SHOWN = {".cir", ".csv", ".md", ".py", ".sbatch", ".sh", ".toml", ".txt", ".yml"}
"""Any other linked file is copied into the site as it is."""


# Ahead of the plugins, so that they see the new pages.
@event_priority(50)
def on_files(files, config):
    targets = {
        target
        for page in files.documentation_pages()
        for link in _LINK.findall(page.content_string)
        if (target := _outside(page, link))
    }
    for target in sorted(targets):
        content = _listing(target) if _is_shown(target) else target.read_bytes()
        files.append(File.generated(config, _address(target), content=content))


def on_page_markdown(markdown, page, **_):
    def moved(link):
        target = _outside(page.file, link[0])
        return "../" * page.file.src_uri.count("/") + _address(target) if target else link[0]

    return markdown if page.file.generated_by else _LINK.sub(moved, markdown)


def _outside(page, link):
    """What the link names, if that is in the repository and not in docs/."""
    target = Path(os.path.normpath((DOCS / page.src_uri).parent / link))
    is_outside = target.is_relative_to(ROOT) and not target.is_relative_to(DOCS)
    return target if is_outside and target.exists() else None


def _is_shown(target):
    return target.is_dir() or target.suffix in _SHOWN


def _address(target):
    return f"repository/{target.relative_to(ROOT).as_posix()}" + ".md" * _is_shown(target)


def _listing(target):
    parts = [f"# `{target.relative_to(ROOT).as_posix()}`"]
    for file in sorted(target.iterdir()) if target.is_dir() else [target]:
        if file.suffix in _SHOWN:
            parts += [f"## `{file.name}`"] * target.is_dir()
            parts.append(f"````{file.suffix[1:]}\n{file.read_text('utf-8')}````")
    return "\n\n".join(parts)
