"""``python -m globalopf``."""

from globalopf.cli.main import command

if __name__ == "__main__":
    command()
