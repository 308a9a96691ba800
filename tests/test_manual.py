import re

from msgspec.inspect import StructType

from docs.tools.keys import SIMULATION, STATION, fields_of, meanings_of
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


def test_every_config_key_has_its_meaning():
    """A small table within a key may be explained by that key's meaning, in place of a heading of its own."""
    sections, unexplained = STATION | SIMULATION, set()
    for section in sections:
        meanings = {
            key: text
            for base in section.__mro__[::-1]
            if base in sections
            for key, text in meanings_of(base).items()
        }
        for field in fields_of(section):
            inner = getattr(field.type, "item_type", None)
            if field.name not in meanings:
                unexplained.add(field.name)
            elif isinstance(inner, StructType) and inner.cls not in sections:
                unexplained |= {
                    each.name for each in inner.fields if f"`{each.name}`" not in meanings[field.name]
                }
    tables = "site bus monitor supervision recording alarms link simulation instruments kiss fsk"
    assert unexplained == set(tables.split())
