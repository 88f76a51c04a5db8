"""`python -m gibbsnb`, for when the `gibbsnb` script is not on the PATH."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
