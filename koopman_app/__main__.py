"""`python -m koopman_app` is the `koopman` command."""

import sys

from koopman_app.cli import main

if __name__ == "__main__":
    sys.exit(main())
