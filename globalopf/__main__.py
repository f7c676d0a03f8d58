"""``python -m globalopf``."""

from globalopf.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
