"""The tests of the blocks need GNU Radio."""

import importlib.util

collect_ignore_glob = [] if importlib.util.find_spec("gnuradio") else ["test_*.py"]
