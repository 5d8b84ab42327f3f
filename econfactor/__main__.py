import sys

from econfactor._cli import main

sys.exit(main())
