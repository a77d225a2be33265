"""Citations as plain text, and links to pages that ``_toc.yml`` leaves out."""

from pathlib import Path
from typing import Any

from docutils import nodes
from pybtex.database import parse_file
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform

from hiddenbias.book._sources import shipped_sources
from hiddenbias_site.notebooks import cite


def citations(env: Any) -> dict[str, tuple[str, str]]:
    """Each key's authors and year."""
    found = {}
    for file in env.config.bibtex_bibfiles:
        for key, entry in parse_file(Path(env.srcdir) / file).entries.items():
            names = [" ".join(person.last_names) for person in entry.persons.get("author", ())]
            found[key] = (
                f"{names[0]} et al." if len(names) > 2 else " and ".join(names) or key,
                entry.fields.get("year", "no date"),
            )
    return found


class Unlink(SphinxPostTransform):
    """A link to a page that was left out keeps its words. A mistyped link still fails."""

    default_priority = 3  # Before any resolver can complain.

    def _left_out(self, link: Any) -> bool:
        if link["refdomain"] == "doc":  # The file is there.
            return link["reftarget"] not in self.env.found_docs
        name = Path(link["reftarget"].partition("#")[0]).name
        return (shipped_sources() / "chapters" / name).is_file()

    def run(self, **_: Any) -> None:
        unlisted = not self.env.domaindata["cite"]["bibliographies"]
        known = citations(self.env) if unlisted else {}
        for link in list(self.document.findall(addnodes.pending_xref)):
            target = link["reftarget"]
            if link["reftype"] == "myst" and self._left_out(link):
                link.parent.replace(link, link[0].children or nodes.Text(Path(target).stem))
            elif link["refdomain"] == "cite" and set(target.split(",")) <= known.keys():
                link.parent.replace(link, nodes.Text(cite(link["reftype"], target, known)))
