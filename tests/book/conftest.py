import functools
import http.server
import threading

import pytest
from quick_site import build_from_stored_outputs

from pages import BOOK, ROOT, pages


@pytest.fixture(scope="module")
def site(chromium, tmp_path_factory):
    """What `make book` left, unless something has changed since."""
    index = ROOT / "_build" / "html" / "index.html"
    inputs = [*pages(), *BOOK.glob("_*/*.*"), *ROOT.glob("_*.yml"), *ROOT.glob("src/**/*.py")]
    inputs += ROOT.glob("scripts/*.py")
    if index.exists() and index.stat().st_mtime > max(path.stat().st_mtime for path in inputs):
        return index.parent
    return build_from_stored_outputs(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def origin(site):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    handler = functools.partial(Quiet, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()
