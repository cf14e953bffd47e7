"""`python -m digitline` is the `digitline` command."""

from digitline.cli.main import main

if __name__ == "__main__":
    main()
