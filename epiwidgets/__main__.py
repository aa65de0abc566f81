import sys

from epiwidgets.cli import main

sys.exit(main())
