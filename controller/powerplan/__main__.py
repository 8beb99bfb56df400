"""`python -m powerplan`."""

from powerplan.cli.main import main

if __name__ == "__main__":
    main()
