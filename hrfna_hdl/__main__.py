"""`python -m hrfna_hdl` is the `hrfna` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
