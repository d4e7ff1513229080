import sys

from hmoea_site.cli import main

sys.exit(main())
