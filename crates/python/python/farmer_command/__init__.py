"""The `farmer` command of the wheel.

It loads the compiled code without the package around it, whose import of pandas would take longer than most fits.
"""

import signal
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec


def main() -> int:
    """Run the command, and return its exit status."""
    package = find_spec("farmer")
    native = package and PathFinder.find_spec("farmer._native", package.submodule_search_locations)
    if native is None or native.loader is None:
        sys.exit("error: the package farmer has no compiled code; install it again")
    module = module_from_spec(native)
    native.loader.exec_module(module)
    # Python's own handler would wait for the command to end.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return int(module.command(["farmer", *sys.argv[1:]]))
