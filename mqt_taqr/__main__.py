"""`python -m mqt_taqr` is the `taqr` command."""

from .cli import main

if __name__ == "__main__":
    main()
