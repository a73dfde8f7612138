"""Development commands. Start with `python3 scripts/dev.py --help`."""
