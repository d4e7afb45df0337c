"""The `tlblock` command's entry. It stands outside `gnuradio.tlblock` and needs only the standard
library, so that it can still explain itself when GNU Radio or the module will not load."""

import json
import sys

_EXIT_BAD_INPUT = 2


def main() -> int:
    arguments = sys.argv[1:]
    if [word for word in arguments if word != "--json"] == ["doctor"]:
        from .doctor import examine

        text, fields = examine()
        print(json.dumps(fields) if "--json" in arguments else text)
        return 0 if fields["ok"] else 1
    try:
        from gnuradio.tlblock.cli.main import main as run
    except ImportError as error:
        message = f"cannot load the module ({' '.join(str(error).split())}); run `tlblock doctor`"
        print(f"tlblock: {message}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"ok": False, "error": message}))
        return _EXIT_BAD_INPUT
    return run()
