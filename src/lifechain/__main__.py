"""Run the command as ``python -m lifechain``."""

from lifechain.cli import main

if __name__ == "__main__":
    main()
