"""Tables in Markdown."""


def row(*cells: object) -> str:
    texts = (" ".join(str(cell).split()).replace("|", r"\|") for cell in cells)
    return f"| {' | '.join(texts)} |"


def table(*heads: str) -> list[str]:
    return ["", row(*heads), "|" + "---|" * len(heads)]
