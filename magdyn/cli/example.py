"""List the example configurations, or print one."""

from argparse import ArgumentParser, Namespace
from importlib.resources import files

from magdyn.settings.spelling import choice


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to print")


def execute(arguments: Namespace) -> int:
    shipped = sorted((files("magdyn") / "runs").iterdir(), key=lambda file: file.name)
    texts = {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in shipped
        if file.is_file()
    }
    if arguments.name is None:
        for name, text in texts.items():
            title = next(line for line in text.splitlines() if line.startswith("# "))
            print(f"{name:22}{title[2:]}")
        return 0
    name = choice(arguments.name.removesuffix(".toml"), texts, "the example")
    print(texts[name], end="")
    return 0
