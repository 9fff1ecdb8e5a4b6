"""`python -m seqdesign` is the `seqdesign` command."""

from seqdesign.cli import main

if __name__ == "__main__":
    main()
