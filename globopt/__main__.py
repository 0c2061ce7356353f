"""`python -m globopt`."""

from globopt.cli import main

if __name__ == "__main__":
    main()
