"""`python -m app` is the `txauth` command."""

from app.cli import main

if __name__ == "__main__":
    main(prog_name="txauth")
