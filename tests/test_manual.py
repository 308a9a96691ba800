import re

from docs.tools.tables import DOCS, pages

PAGES = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]


def test_the_generated_pages_are_fresh():
    assert [name for name, text in pages().items() if (DOCS / name).read_text() != text] == [], "make docs"


def test_every_link_leads_somewhere():
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []
