"""`python -m tfrdc`, which is the same as the `tfrdc` command."""

from tfrdc.cli.main import main

if __name__ == "__main__":
    main()
