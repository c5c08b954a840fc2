"""python -m sondekit"""

import sys

from sondekit.cli import main

if __name__ == "__main__":
    sys.exit(main())
