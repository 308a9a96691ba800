"""The commented configs that `init` writes and the demo runs."""

from importlib.resources import files


def example(name: str) -> str:
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
