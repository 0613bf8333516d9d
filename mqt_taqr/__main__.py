"""`python -m mqt_taqr` is the `taqr` command."""

from .cli.app import main

if __name__ == "__main__":
    main()
